"""Radios behind one protocol. A driver and its library load when a radio is opened."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from testbed.errors import InputError
from testbed.radios.pair import RadioPair
from testbed.radios.protocol import Block, Radio, RadioInfo, RadioSettings, Role
from testbed.radios.signals import SignalGuard

__all__ = ["Block", "Radio", "RadioInfo", "RadioSettings", "open_radio"]

_SOAPY_PLUTO = r"soapy:(.*,)?\s*driver\s*=\s*plutosdr\s*(,|$)"


@contextmanager
def open_radio(tx_uri: str | None, rx_uri: str | None) -> Iterator[Radio]:
    """Open a transmitter and a receiver as one `Radio`, which is silenced and closed on every way out.

    Equal URIs are one device, and None leaves that side out. In the main thread, SIGTERM and SIGHUP raise a kind of
    `KeyboardInterrupt` meanwhile, and no signal interrupts the closing.

    ```python
    with open_radio("loopback", "loopback") as radio:
        read_back = radio.configure(RadioSettings(carrier_hz=2.4e9, sample_rate_hz=10e6, tx_gain_db=-20))
        radio.transmit(samples)  # They have a full scale of 1, and repeat until silence().
        block = radio.receive(20_000)
    ```
    """
    sides = _sides(tx_uri, rx_uri)
    radio: Radio | None = None
    with SignalGuard() as signals:
        try:
            radio = _open(*sides[0])
            if len(sides) == 2:
                radio = RadioPair(radio, _open(*sides[1]))
            yield radio
        finally:
            signals.holding = True
            if radio is not None:
                radio.close()


def _sides(tx_uri: str | None, rx_uri: str | None) -> list[tuple[str, Role]]:
    """The devices to open, transmitter first. Every URI is checked before any is opened."""
    wanted: list[tuple[str | None, Role]] = [(tx_uri, "both")] if tx_uri == rx_uri else [(tx_uri, "tx"), (rx_uri, "rx")]
    sides = [(uri, role) for uri, role in wanted if uri is not None]
    if not sides:
        raise InputError("No radio was named: give a URI for the transmitter, the receiver or both.")
    for uri, _ in sides:
        if uri == "loopback" and len(sides) == 2:
            raise InputError(
                "The loopback cannot be paired with another radio: set both radio.tx_uri and radio.rx_uri."
            )
        if uri != "loopback" and not uri.startswith(("pluto:", "soapy:")):
            raise InputError(
                f'{uri!r} is not a radio URI. Write "loopback", "pluto:" and a libiio URI (pluto:ip:pluto.local), '
                'or "soapy:" and device arguments (soapy:driver=uhd,type=b200).'
            )
    if len(sides) == 2 and all(re.match(_SOAPY_PLUTO, uri) for uri, _ in sides):
        raise InputError(
            "SoapyPlutoSDR reaches one Pluto in each program, and would take the first for both ends. "
            "Name at least one of the two with a pluto: URI."
        )
    return sides


def _open(uri: str, role: Role) -> Radio:
    driver, _, address = uri.partition(":")
    if driver == "pluto":
        from testbed.radios.pluto import PlutoRadio

        return PlutoRadio(address, role)
    if driver == "soapy":
        from testbed.radios.soapy import SoapyRadio

        return SoapyRadio(address, role)
    from testbed.radios.loopback import Loopback

    return Loopback()
