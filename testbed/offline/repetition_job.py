"""What decoding a store against a known waveform means: which waveform, where it lies, and in which blocks."""

import hashlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import calibration
from captures import Capture, Store
from dsp.arrays import Complex
from dsp.sounding import reference_of, survey_offsets
from dsp.sounding.reference import FEWEST_SAMPLES
from testbed.campaign import Campaign, differences, load_campaign, to_dict
from testbed.campaign.waveform_file import read_waveform
from testbed.errors import InputError
from testbed.offline.destination import absolute
from testbed.offline.sounding import SoundingTask, Tuning
from testbed.workers import on_one_thread

_BLOCK_SAMPLES = 2**20
_RATIOS = (1 / 16, 1000)


@dataclass(frozen=True, eq=False)
class RepetitionJob:
    """With no `waveform`, the store is a campaign with `frame.file`, and each capture names what was sent."""

    store: Store
    settings: dict[str, Any]  # all that the result depends on, as a decoding keeps it
    waveform: Complex | None = field(default=None, repr=False)
    _sent: dict[str, tuple[Complex, dict[str, Any]]] = field(default_factory=dict, repr=False)

    @classmethod
    def against(
        cls,
        store: Store,
        file: str | Path,
        bandwidth_hz: float | None,
        offset_hz: float | None,
        profile: str | Path | bool,
    ) -> "RepetitionJob":
        read = read_waveform(file)
        if len(read.samples) < FEWEST_SAMPLES or np.all(read.samples == read.samples[0]):
            raise InputError(f"{file} cannot be found by correlation: it needs {FEWEST_SAMPLES} samples that vary.")
        settings = {
            "against": str(Path(file).absolute()),
            "sha256": hashlib.sha256(read.samples.tobytes()).hexdigest(),
            "bandwidth_hz": bandwidth_hz or read.sample_rate_hz,
            "offset_hz": offset_hz,
            "profile": _profile(store, profile),
        }
        return cls(store, settings, read.samples)

    @classmethod
    def of_campaign(cls, store: Store, campaign: Campaign, profile: str | Path | bool) -> "RepetitionJob":
        """Another tool's recording is searched for the campaign's file, since its transmitter may have paused."""
        radio, stored = campaign.radio, store.metadata.get("campaign")
        if store.metadata.get("kind") != "campaign":
            profile = (radio.profile or False) if profile is True else profile
            return cls.against(store, str(campaign.frame.file), radio.bandwidth_hz, radio.offset_hz or None, profile)
        before = load_campaign(stored)
        if changes := [c for c in differences(before, campaign) if not c.startswith(("metadata", "radio.profile"))]:
            raise InputError(f"Decoding cannot change what was captured, and {changes[0]}.")
        if profile is True and radio.profile != before.radio.profile:
            profile = radio.profile or False
        return cls(store, {"campaign": to_dict(campaign), "profile": _profile(store, profile)})

    def sent(self, capture: Capture) -> tuple[Complex, dict[str, Any]]:
        if self.waveform is not None:
            return self.waveform, {}
        name = capture.metadata["sent"]
        if name not in self._sent:
            arrays, about = self.store.sent(name)
            self._sent.clear()
            self._sent[name] = arrays["file"], about
        return self._sent[name]

    def tuning(self, capture: Capture) -> Tuning:
        rate_hz = self.settings.get("bandwidth_hz") or self.sent(capture)[1].get(
            "sample_rate_hz", capture.sample_rate_hz
        )
        if not _RATIOS[0] <= capture.sample_rate_hz / rate_hz <= _RATIOS[1]:
            raise InputError(
                f"Capture {capture.index} has {capture.sample_rate_hz / 1e6:g} MS/s and the waveform "
                f"{rate_hz / 1e6:g}. Check both; --bandwidth gives the waveform's sample rate."
            )
        offset_hz = self.settings.get("offset_hz")
        offset_hz = capture.metadata.get("offset_hz") or 0.0 if offset_hz is None else offset_hz
        if abs(offset_hz) > capture.sample_rate_hz / 2:
            raise InputError(f"An offset of {offset_hz / 1e6:g} MHz lies outside capture {capture.index}'s band.")
        return Tuning(rate_hz, offset_hz, self.settings["profile"])

    def tasks(self, capture: Capture) -> Iterator[SoundingTask]:
        """A campaign's capture is one block. A long recording is surveyed here, once for all its blocks."""
        (waveform, about), tuning = self.sent(capture), self.tuning(capture)
        common = (absolute(self.store.location), capture, tuning, waveform)
        if self.waveform is None:
            yield SoundingTask(*common, gap=about["gap"])
            return
        baseband = tuning.stored_baseband(self.store, capture)
        count = max(round(baseband.length / max(_BLOCK_SAMPLES, 4 * len(waveform))), 1)
        offsets = on_one_thread(lambda: survey_offsets(baseband, reference_of(waveform))) if count > 1 else None
        for start, stop in itertools.pairwise(np.linspace(0, baseband.length, count + 1).astype(int).tolist()):
            yield SoundingTask(*common, None, start, stop, offsets)


def _profile(store: Store, profile: str | Path | bool) -> dict[str, Any] | None:
    if isinstance(profile, bool):
        return store.metadata.get("profile") if profile else None
    return calibration.load_profile(profile).to_json()
