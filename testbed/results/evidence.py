"""What a point's samples say against trusting its result, and the warnings that follow."""

from collections.abc import Iterator

import numpy as np

from dsp.arrays import Real
from dsp.frame import FrameSpec
from dsp.receiver import ReceiverSettings
from dsp.receiver.mismatch import Mismatch
from testbed.campaign.caveats import Caveat
from testbed.results.frames import FrameResults

WARNING_LOSS_DB = 1.5
"""A fault is named once it costs about this much of the SNR, on average over a point's frames."""

_MOST_STRUCK = 0.01  # of the frames


class Evidence:
    """Sums over the frames that count."""

    def __init__(self) -> None:
        self._frames = self._struck = 0
        self._gain_steps_db = 0.0
        self._mismatch = np.zeros(len(Mismatch._fields))

    def add(self, found: FrameResults) -> None:
        self.add_mismatch(found.mismatch)
        self._struck += int(found.struck.sum())
        self._gain_steps_db = float(found.gain_steps_db.max(initial=self._gain_steps_db))

    def add_mismatch(self, mismatch: Real) -> None:
        """[frames, fields of Mismatch]."""
        self._frames += len(mismatch)
        self._mismatch += (mismatch if np.isfinite(mismatch).all() else np.nan_to_num(mismatch)).sum(axis=0)

    def caveats(self, spec: FrameSpec, settings: ReceiverSettings) -> Iterator[Caveat]:
        losses = Mismatch(*10 * np.log10(1 + self._mismatch / max(self._frames, 1)))
        if losses.beyond_delay >= WARNING_LOSS_DB and settings.max_delay >= spec.prefix:  # One warning names both keys.
            losses = losses._replace(beyond_prefix=0)
        for loss_db, (finding, advice) in zip(losses, _texts(spec, settings), strict=True):
            if loss_db >= WARNING_LOSS_DB:
                yield Caveat(f"{finding} about {loss_db:.0f} dB. {advice}")
        if self._gain_steps_db:
            yield Caveat(
                f"The level of the recording steps by up to {self._gain_steps_db:.0f} dB, as automatic gain control "
                "makes it. The receiver undid the steps that it found, but a frame with a step in it may still have "
                "errors. Record with a fixed radio.rx_gain_db."
            )
        if self._struck > _MOST_STRUCK * self._frames:
            yield Caveat(
                f"An interferer or a jump in the samples spoilt at least {self._struck / self._frames:.0%} of the "
                "frames, and their errors count. Use a cable, or a quieter radio.carrier_hz."
            )


def _texts(spec: FrameSpec, settings: ReceiverSettings) -> list[tuple[str, str]]:
    """The finding and the advice for each field of `Mismatch`."""
    and_prefix = ", and frame.prefix with it" if settings.max_delay >= spec.prefix else ""
    with_pilots = ' with frame.pilots = "tf"' * (spec.pilots == "dd")
    # A frame that was laid out for its bounds needs other pilots and guards too.
    delay_key = "receiver.max_delay_s" if spec.max_delay is None else "frame.max_delay_s"
    doppler_key = "receiver.max_doppler_hz" if spec.max_doppler is None else "frame.max_doppler_hz"
    texts = {
        "beyond_delay": (
            "The channel has paths beyond the estimator's delay bound, which cost",
            f"Raise {delay_key}{and_prefix}.",
        ),
        "beyond_doppler": (
            "The channel changes faster than the estimator's Doppler bound allows, which costs",
            f"Raise {doppler_key}.",
        ),
        "beyond_prefix": (
            "The channel is longer than the prefix, so symbols interfere, which costs",
            "Raise frame.prefix.",
        ),
        "distortion": (
            "The pilots show far more error than noise and channel explain, which costs",
            "If an amplifier or a converter distorts, raise frame.backoff_db or lower a gain. If the channel is far "
            f"outside the bounds, raise {doppler_key}, {delay_key} or frame.prefix.",
        ),
        "louder_gaps": (
            "The gaps hold more noise than the frames, so the measured Eb/N0 is too low by",
            "Automatic gain control does this. Record with a fixed radio.rx_gain_db.",
        ),
        "few_pilots": (
            "The pilots are too few for this channel, which costs the first iteration",
            f"Raise frame.pilots_per_symbol{with_pilots}.",
        ),
    }
    return [texts[name] for name in Mismatch._fields]
