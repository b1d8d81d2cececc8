"""Telling a file that holds a channel. Its complex gains would otherwise pass for samples."""

import re
from dataclasses import dataclass

from captures.formats.arrays.variables import Variable

WATERMARK, UWA = "Watermark's impulse responses", "the impulse responses of uwa-channels"
QUADRIGA, SIONNA = "QuaDRiGa's path coefficients", "Sionna's path gains"
EXPORTED = "the channel estimates that `otfs export` writes"

# Each tool's name for the gains, and the names that must stand beside it.
_BY_NAMES = (
    (WATERMARK, "h", ("fs_t", "fs_tau")),
    (UWA, "h_hat", ("fs_delay", "fs_time")),
    (QUADRIGA, "coeff", ("delay",)),
    (QUADRIGA, r"channel_\d+_Coeffs", (r"channel_\d+_Delays",)),
    (SIONNA, "a", ("tau",)),
    (EXPORTED, "channel", ("times_s", "frequencies_hz")),
)


@dataclass(frozen=True)
class Channel:
    kind: str
    gains: list[Variable]

    def __str__(self) -> str:
        return f"{self.kind} in {self.gains[0]}"


def leaf(variable: Variable) -> str:
    """Its name without its struct. Octave's HDF5 files keep each variable in a group."""
    return variable.name.removesuffix(".value").rpartition(".")[2]


def find_channel(variables: list[Variable]) -> Channel | None:
    def named(pattern: str) -> list[Variable]:
        return [variable for variable in variables if re.fullmatch(pattern, leaf(variable))]

    for kind, gains, beside in _BY_NAMES:
        if named(gains) and all(map(named, beside)):
            return Channel(kind, named(gains))
    # Sionna's users choose the names.
    return next((Channel(SIONNA, [variable]) for variable in variables if sionna_delays(variable, variables)), None)


def sionna_delays(gains: Variable, variables: list[Variable]) -> Variable | None:
    """Its gains are [rx, rx_ant, tx, tx_ant, path, time], perhaps after a batch axis, and its delays [rx, tx, path] or
    [rx, rx_ant, tx, tx_ant, path]."""
    axes = gains.dimensions
    if not (gains.is_complex and len(axes) in (6, 7)):
        return None
    shapes = axes[:-1], (*axes[:-5], axes[-4], axes[-2])
    return next((each for each in variables if not each.is_complex and each.dimensions in shapes), None)
