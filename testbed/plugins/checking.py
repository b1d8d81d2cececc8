"""Trying a plug-in against a small link whose truth is known."""

import inspect
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Complex, complex_noise, phasor, power
from dsp.frame import FrameFormat, encode_frames
from dsp.receiver import Observation, Pass, receive
from testbed.campaign import Campaign, load_campaign
from testbed.campaign.plan import receivers
from testbed.campaign.references import KINDS, read_reference, seen_from
from testbed.campaign.transmission import format_for
from testbed.errors import InputError
from testbed.plugins.loading import PluginError, load
from testbed.plugins.naming import named

logger = logging.getLogger(__name__)

_FRAMES = 8
_LINK = {"frame.symbols": 8, "frame.subcarriers": 32, "frame.prefix": 2, "frame.pilots_per_symbol": 10}
_NOISE = {"detector": 0.3, "estimator": 0.01, "precoder": 0.3}  # Enough for a bias to show; little for an estimate.
_MOST_BIAS = 0.15
_VARIANCE_RATIO = 2


def check(plugin: Any, kind: str | None = None, overrides: dict[str, Any] | None = None) -> dict[str, float]:
    """Run a plug-in for two passes on a small fading link, and compare what it returns with the truth.

    `plugin` is the object or a reference. `kind` is "detector", "estimator" or "precoder"; by default an object with
    `spread` is a precoder, a function of `grid` an estimator, and any other a detector. `overrides` change the link's
    [frame] keys, for a plug-in that needs one size.

    Raises `PluginError` if it fails. Else it returns what was measured on the first pass, and ours for comparison.
    """
    kind = kind or _kind_of(plugin)
    keys = {value: key for key, value in KINDS.items()}
    if kind not in keys:
        raise InputError(f"kind = {kind!r} must be one of {', '.join(keys)}.")
    base = _LINK | {"frame.waveforms": ["otfs"], "receiver.detector": "mmse", "receiver.iterations": 2}
    base |= {"receiver.csi": "estimated" if kind == "estimator" else "perfect"} | (overrides or {})
    campaign = named({}, base | {keys[kind]: [plugin] if kind == "precoder" else plugin})
    if not campaign._plugins:
        raise InputError(f"{plugin!r} is built in. Give a function, a class, or FILE.py:NAME.")
    title = next(iter(campaign._plugins.values())).code.title
    measure = _channel_error if kind == "estimator" else _symbol_error
    ours, theirs = measure(load_campaign(None, base), kind)[0], measure(campaign, kind)
    for number, figures in enumerate(theirs):
        _judge(f"{title}, on its {('first', 'second')[number]} pass,", figures)
    return theirs[0] | {"built_in_error": ours["error"]}


def _kind_of(plugin: Any) -> str:
    if isinstance(plugin, str):
        try:
            reference = read_reference(plugin, ())
        except ValueError:
            raise InputError(f"{plugin!r} is not a plug-in. Give a function, a class, or FILE.py:NAME.") from None
        plugin = load("plug-in", seen_from(Path(), reference)).object
    if hasattr(plugin, "spread") or hasattr(plugin, "despread"):
        return "precoder"
    with suppress(TypeError, ValueError):
        if next(iter(inspect.signature(plugin).parameters), "") == "grid":
            return "estimator"
    return "estimator" if "estimat" in getattr(plugin, "__name__", "") else "detector"


def _judge(subject: str, figures: dict[str, float]) -> None:
    if abs(figures.get("gain", 1) - 1) > _MOST_BIAS:
        raise PluginError(
            f"{subject} gives estimates that are on average {figures['gain']:.2f} times the sent symbols. They must "
            "be unbiased: divide an MMSE filter's output by its gain."
        )
    if "gain" not in figures and figures["error"] > 0.5:
        raise PluginError(f"{subject} misses the true channel by {figures['error']:.2f} of its power.")
    if not 1 / _VARIANCE_RATIO < figures.get("error_over_variance", 1) < _VARIANCE_RATIO:
        logger.warning(
            f"{subject} has errors {figures['error_over_variance']:.2g} times as large as the variances that it "
            "returns. The decoder will trust it wrongly."
        )


def _passes(campaign: Campaign, kind: str) -> tuple[list[Pass], Complex, Complex]:
    """With the symbols that were sent and the true channel."""
    if format_for(campaign).needs_taps:
        raise InputError('The check has one gain for each cell. Use a waveform such as "otfs" or "ofdm" for it.')
    form, rng, noise = format_for(campaign), np.random.default_rng(0), _NOISE[kind]
    symbols = encode_frames(form, rng.integers(0, 2, (_FRAMES, form.payload_bits), np.uint8))
    channel, waveform = _channel(form, rng, mild=kind == "estimator"), form.spec.waveforms[0]
    received = channel * form.layouts[waveform].fill(symbols) * form.window + complex_noise(rng, channel.shape, noise)
    training = channel[:, :1].repeat(len(form.training_times), axis=1)
    seen = Observation(received, training, np.full(len(form.carriers), noise, np.float32))
    seen = seen if kind == "estimator" else replace(seen, channel=channel)
    return list(receive(form, waveform, seen, receivers(campaign)[0], stop_early=False)), symbols, channel


def _channel(form: FrameFormat, rng: np.random.Generator, *, mild: bool) -> Complex:
    """A strong path and two weaker ones, with delays and Doppler shifts inside the default bounds."""
    delays, dopplers = np.array([0, -1, 1]) * (0.3 if mild else 1), np.array([0, 0.01, -0.007]) / form.spec.subcarriers
    cycles = (
        rng.random((_FRAMES, 1, 1, 3))
        + form.symbol_times[:, None, None] * dopplers
        - np.outer(form.frequencies, delays)
    )
    return phasor(cycles) @ np.sqrt([0.7, 0.2, 0.1], dtype=np.float32)


def _symbol_error(campaign: Campaign, kind: str) -> list[dict[str, float]]:
    passes, symbols, _ = _passes(campaign, kind)
    return [
        {
            "gain": float(np.mean(each.detection.estimates * symbols.conj()).real / power(symbols).mean()),
            "error": float(power(each.detection.estimates - symbols).mean()),
            "error_over_variance": float(np.mean(power(each.detection.estimates - symbols) * each.detection.precision)),
        }
        for each in passes
    ]


def _channel_error(campaign: Campaign, kind: str) -> list[dict[str, float]]:
    passes, _, channel = _passes(campaign, kind)
    return [{"error": float(power(each.estimate.channel - channel).mean())} for each in passes]
