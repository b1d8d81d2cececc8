"""What each tool's arrays mean. Nothing that a file does not say is filled in here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays import channels
from captures.formats.arrays.channels import Channel, find_channel, leaf
from captures.formats.arrays.variables import Variable
from captures.formats.channels.contents import open_variables, values_of
from captures.store.arrays import Array

Choice = Callable[[int], int]
"""Told how many links a file has, it returns the one to read."""

_EXPORTED = (
    *("channel", "start", "error", "distortion", "block", "phase_rad", "doppler_offset_hz"),
    *("times_s", "frequencies_hz", "lost", "sample_rate_hz", "bandwidth_hz", "slot_s"),
)


@dataclass(frozen=True, eq=False)
class ChannelFile:
    """One link's gains [snapshots, columns]. A "matrix" does not say what its columns are."""

    kind: str
    columns: Literal["paths", "taps", "matrix"]
    gains: Array
    delays_s: Array | None = None  # of paths: [snapshots, paths] or [1, paths]
    interval_s: float | None = None
    bandwidth_hz: float | None = None  # taps a second, or the width of all subcarriers
    runs: int = 1  # of equal length, with nothing known of the time between them
    phase_rad: Array | None = None  # that was taken out of the gains, at `bandwidth_hz` values a second
    left_out: list[str] = field(default_factory=list)  # what else was taken out of them


def read_channel(path: Path, choose: Choice, variable: str | None = None) -> ChannelFile | dict[str, Array]:
    """The channel in a file or, if `otfs export` wrote it, its arrays. `variable` names the gains."""
    with open_variables(path) as variables:
        file = _File(path, variables, choose)
        channel = file.channel(variable)
        if channel.kind == channels.EXPORTED:
            choose(1)
            found = {name: file.beside(channel.gains[0], name) for name in _EXPORTED}
            return {name: values_of(path, each) for name, each in found.items() if each}
        read = _LAYOUTS.get(channel.kind, _matrix)(file, channel)
        if not read.gains.any():
            raise FormatError(f"{path} holds no channel: {channel.gains[0]} has no gain other than zero.")
        return replace(
            read,
            gains=np.ascontiguousarray(read.gains, np.complex64),
            interval_s=read.interval_s or file.number("interval_s", "snapshot_interval_s"),
            bandwidth_hz=read.bandwidth_hz or file.number("bandwidth_hz"),
        )


@dataclass(frozen=True)
class _File:
    path: Path
    variables: list[Variable]
    choose: Choice

    def channel(self, wanted: str | None) -> Channel:
        listing = ", ".join(map(str, self.variables[:20])) or "no numeric arrays"
        named = [each for each in self.variables if wanted in (None, each.name, leaf(each))]
        if (channel := find_channel(self.variables)) and (gains := [each for each in channel.gains if each in named]):
            return replace(channel, gains=gains)
        arrays = [each for each in named if (each.is_complex or wanted) and each.size > 1]
        matrices = [each for each in arrays if len(each.shape) == 2] or [e for e in arrays if len(e.dimensions) == 2]
        if len(matrices) == 1:
            return Channel("a matrix", matrices)
        if matrices:
            raise FormatError(f"{self.path} holds {listing}. Name the channel as {self.path.name}:{matrices[0].name}.")
        raise FormatError(
            f"{self.path} holds {listing}, and {f'{wanted} is' if wanted else 'that is'} no channel in a known layout. "
            "Save it as one complex matrix with a row for each snapshot."
        )

    def beside(self, gains: Variable, name: str) -> Variable | None:
        """The variable of this name that lies nearest to the gains, as in the same struct."""
        group = gains.name.removesuffix(".value").removesuffix(leaf(gains))
        found = [each for each in self.variables if leaf(each) == name and each.size]
        return max(found, key=lambda each: each.name.startswith(group), default=None)

    def number(self, *names: str, beside: Variable | None = None, positive: bool = True) -> float | None:
        for found in filter(None, (self.beside(beside or self.variables[0], name) for name in names)):
            value = float(values_of(self.path, found).flat[0]) if found.size == 1 and not found.is_complex else math.nan
            if not (1e-15 < value < 1e15 if positive else math.isfinite(value)):
                raise FormatError(f"{self.path}: {found.name} must be one {'positive ' * positive}real number.")
            return value
        return None

    def needed(self, name: str, beside: Variable) -> float:
        if (value := self.number(name, beside=beside)) is None:
            raise FormatError(f"{self.path}: {name} is empty.")
        return value

    def link(self, candidates: list[Variable], size: int, axes: tuple[int, ...]) -> tuple[Variable, dict[int, int]]:
        """The chosen link's array, with `size` axes, and its index on each of `axes`. The last changes fastest."""
        padded = [self.padded(each, size) for each in candidates]
        counts = [math.prod(each.dimensions[axis] for axis in axes) for each in padded]
        number = self.choose(sum(counts))
        while number >= counts[0]:
            number, padded, counts = number - counts[0], padded[1:], counts[1:]
        indices = np.unravel_index(number, [padded[0].dimensions[axis] for axis in axes])
        return padded[0], dict(zip(axes, map(int, indices), strict=True))

    def padded(self, variable: Variable, size: int) -> Variable:
        """MATLAB drops last axes of length 1."""
        if len(variable.dimensions) > size or not variable.size:
            raise FormatError(f"{self.path}: {variable} must have values, on at most {size} axes.")
        return replace(variable, dimensions=variable.dimensions + (1,) * (size - len(variable.dimensions)))

    def delays(self, delays: Variable | None, gains: Variable, shapes: list[tuple[int, ...]]) -> Variable:
        """With the first of these shapes that they have, but for axes of length 1."""
        for shape in shapes:
            if delays and not delays.is_complex and delays.shape == tuple(size for size in shape if size != 1):
                return replace(delays, dimensions=shape)
        raise FormatError(f"{self.path}: the delays, {delays or 'which are empty'}, do not fit the gains, {gains}.")


def _sionna(file: _File, channel: Channel) -> ChannelFile:
    """Gains [batch, rx, rx_ant, tx, tx_ant, path, time]. A batch's members are separate runs."""
    first = channel.gains[0]
    sizes = first.dimensions if len(first.dimensions) > 1 else (*first.dimensions, 1)
    gains, link = file.link([replace(first, dimensions=(1,) * (7 - len(sizes)) + sizes)], 7, (1, 2, 3, 4))
    batch, rx, _, tx, _, paths, _ = gains.dimensions
    shapes = [(*gains.dimensions[:-1], 1), (batch, rx, 1, tx, 1, paths, 1)]
    delays = file.delays(file.beside(first, "tau") or channels.sionna_delays(first, file.variables), gains, shapes)
    values = values_of(file.path, gains, link).reshape(batch, paths, -1).transpose(0, 2, 1)
    delays_s = values_of(file.path, delays, link).reshape(batch, 1, paths)
    values = values * (delays_s >= 0)  # An invalid path has the delay -1.
    delays_s = np.broadcast_to(delays_s, values.shape) if batch > 1 else delays_s
    return ChannelFile(channel.kind, "paths", values.reshape(-1, paths), delays_s.reshape(-1, paths), runs=batch)


def _quadriga(file: _File, channel: Channel) -> ChannelFile:
    """Gains [rx, tx, path, snapshot]. `mat_save` keeps several channels in one file."""
    gains, link = file.link(channel.gains, 4, (0, 1))
    name, (_, _, paths, count) = leaf(gains).replace("coeff", "delay").replace("Coeffs", "Delays"), gains.dimensions
    delays = file.delays(file.beside(gains, name), gains, [gains.dimensions, (1, 1, paths, count), (1, 1, paths, 1)])
    return ChannelFile(channel.kind, "paths", *(values_of(file.path, each, link)[0, 0].T for each in (gains, delays)))


def _watermark(file: _File, channel: Channel) -> ChannelFile:
    """Gains [snapshot, delay]."""
    gains, _ = file.link(channel.gains, 2, ())
    rates = 1 / file.needed("fs_t", gains), file.needed("fs_tau", gains)
    speed = file.number("V0", beside=gains, positive=False)
    left_out = [f"the mean speed V0 = {speed:.3g} m/s"] if speed else []
    return ChannelFile(channel.kind, "taps", values_of(file.path, gains), None, *rates, left_out=left_out)


def _uwa(file: _File, channel: Channel) -> ChannelFile:
    """Gains [delay, receiver, time], and perhaps the phase [receiver, time] that a tracking loop took out."""
    gains, link = file.link(channel.gains, 3, (1,))
    rates = 1 / file.needed("fs_time", gains), file.needed("fs_delay", gains)
    drift, phase_rad = file.beside(gains, "phi_hat"), None
    if phase := drift or file.beside(gains, "theta_hat"):
        receivers = gains.dimensions[1]
        phase = file.delays(phase, gains, [(receivers, phase.size // receivers)])
        phase_rad = values_of(file.path, phase, {0: link[1]})[0]
    factor = file.number("f_resamp", beside=gains) or 1
    left_out = ["the drift in delay that goes with phi_hat"] * bool(drift)
    left_out += [f"the resampling by f_resamp = {factor:.7g}"] * (factor != 1)
    values = values_of(file.path, gains, link)[:, 0].T
    return ChannelFile(channel.kind, "taps", values, None, *rates, phase_rad=phase_rad, left_out=left_out)


def _matrix(file: _File, channel: Channel) -> ChannelFile:
    file.choose(1)
    (gains,) = channel.gains
    values = values_of(file.path, gains)
    return ChannelFile(f"a matrix, {gains}", "matrix", values if values.ndim == 2 else values.reshape(gains.shape))


_LAYOUTS = {channels.SIONNA: _sionna, channels.QUADRIGA: _quadriga, channels.WATERMARK: _watermark, channels.UWA: _uwa}
