"""The emulator with both of its interfaces served."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from testbed.campaign import load_campaign
from testbed.campaign.overrides import Overrides
from testbed.campaign.replay import check_replay
from testbed.campaign.schema import Campaign
from testbed.device_api.soapy.build import built_module
from testbed.device_api.soapy.constants import EMULATOR_DRIVER
from testbed.emulator.air import Air
from testbed.emulator.pluto import PlutoServer
from testbed.emulator.soapy.server import SoapyServer
from testbed.emulator.swing import Swing
from testbed.errors import InputError, RadioError

_log = logging.getLogger(__name__)


class Emulator:
    """Emulated radios for the length of a `with` block, linked by a campaign's `[channel]` and `[impairments]`.

    `campaign` and `overrides` are as `load_campaign` takes them, and `faults` as `inject` does. `pluto_uri` and
    `soapy_uri` are fit for `radio.uri`; the latter is None if the SoapySDR module cannot be built. `env` is what other
    SoapySDR programs need in their environment. A `wide_pluto` tunes from 70 MHz to 6 GHz. The path loss rises by
    `swing_db` and falls again in each `swing_period_s`.
    """

    def __init__(
        self,
        campaign: Campaign | str | Path | Mapping[str, Any] | None = None,
        overrides: Overrides = (),
        *,
        faults: Iterable[str] = (),
        host: str = "127.0.0.1",
        pluto_port: int = 0,
        soapy_port: int = 0,
        wide_pluto: bool = False,
        swing_db: float = 0.0,
        swing_period_s: float = 60.0,
    ) -> None:
        if not isinstance(campaign, Campaign):
            campaign = load_campaign(campaign, overrides, emulator=True)
        elif overrides:
            raise InputError("Overrides apply to a campaign file or mapping, not to a campaign that is loaded.")
        _check(campaign)
        self._air = Air(campaign, Swing(swing_db, swing_period_s))
        for fault in [faults] if isinstance(faults, str) else faults:
            self.inject(fault)
        self._host, self._pluto_port, self._soapy_port, self._wide_pluto = host, pluto_port, soapy_port, wide_pluto
        self._doors = ExitStack()
        self.pluto_uri = ""
        self.soapy_uri: str | None = None
        self.env: dict[str, str] = {}

    def __enter__(self) -> Self:
        _rehearse(self._air.campaign)
        with ExitStack() as doors:
            pluto = PlutoServer(self._air, self._host, self._pluto_port, wide=self._wide_pluto)
            self.pluto_uri = doors.enter_context(pluto).uri
            try:
                module = built_module()
            except RadioError as error:
                _log.warning("Only the virtual Pluto is served. %s", error)
            else:
                soapy = SoapyServer(self._air, self._host, self._soapy_port)
                doors.callback(soapy.stop)
                soapy.start()
                self._announce(module, soapy.address)
            self._doors = doors.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._doors.close()

    @property
    def transmitting(self) -> bool:
        """Whether any emulated transmitter is on, if only with its carrier."""
        return self._air.transmitting

    def inject(self, fault: str) -> None:
        """Add a fault: NAME strikes at its next occasion, NAME:3 at the third, NAME:3+ from then on, NAME:always."""
        self._air.faults.inject(fault)
        if fault.strip().startswith("echo"):
            _log.warning("The injected echo outlasts the cyclic prefix: symbols will overlap, and error rates rise.")

    def clear_faults(self) -> None:
        """Take back the faults that have not struck yet, and the lasting ones."""
        self._air.faults.clear()

    def struck(self, name: str) -> int:
        """How often the fault of this name has struck."""
        return self._air.faults.struck(name)

    def _announce(self, module: Path, address: str) -> None:
        if self._air.faults.strikes("no-driver"):
            self.soapy_uri = f"soapy:driver=not_installed,address={address}"
            return
        self.soapy_uri = f"soapy:driver={EMULATOR_DRIVER},address={address}"
        folders = dict.fromkeys([str(module.parent), *os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep)])
        self.env = {"SOAPY_SDR_PLUGIN_PATH": os.pathsep.join(filter(None, folders)), "OTFS_EMULATOR": address}


def _check(campaign: Campaign) -> None:
    if campaign.sweep:
        _log.warning("The emulator serves one air, so it ignores [sweep]. Sweep in the campaign that runs against it.")
    radio = campaign.radio
    check_replay([campaign], framed=False)
    delay_s = campaign.channel.profile(radio.carrier_hz, radio.bandwidth_hz).max_delay_s
    prefix_s = campaign.frame.prefix / radio.bandwidth_hz
    if delay_s > prefix_s:
        _log.warning(
            "The channel lasts %.3g us, longer than the cyclic prefix of %.3g us: symbols will overlap.",
            delay_s * 1e6,
            prefix_s * 1e6,
        )


def _rehearse(campaign: Campaign) -> None:
    """Compile the channel's kernels now, on an air of their own, and not while a driver's timeout runs."""
    receiver = Air(campaign).receiver()
    receiver.tune(carrier_hz=campaign.radio.carrier_hz, sample_rate_hz=campaign.radio.bandwidth_hz)
    receiver.start()
    receiver.read(1, 0.0)
