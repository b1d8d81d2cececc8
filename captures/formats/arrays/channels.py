"""Telling a file that holds a channel. Its complex gains would otherwise pass for samples."""

import re
from dataclasses import dataclass

from captures.formats.arrays.variables import Variable

# Each tool's name for the gains, and the names that must stand beside it.
_BY_NAMES = (
    ("Watermark's impulse responses", "h", ("fs_t", "fs_tau")),
    ("the impulse responses of uwa-channels", "h_hat", ("fs_delay", "fs_time")),
    ("QuaDRiGa's path coefficients", "coeff", ("delay",)),
    ("QuaDRiGa's path coefficients", r"channel_\d+_Coeffs", (r"channel_\d+_Delays",)),
    ("Sionna's path gains", "a", ("tau",)),
    ("the channel estimates that `otfs export` writes", "channel", ("times_s", "frequencies_hz")),
)


@dataclass(frozen=True)
class Channel:
    kind: str
    gains: list[Variable]

    def __str__(self) -> str:
        return f"{self.kind} in {self.gains[0]}"


def find_channel(variables: list[Variable]) -> Channel | None:
    def named(pattern: str) -> list[Variable]:
        return [variable for variable in variables if re.fullmatch(pattern, variable.name.rpartition(".")[2])]

    for kind, gains, beside in _BY_NAMES:
        if named(gains) and all(map(named, beside)):
            return Channel(kind, named(gains))
    # Sionna's users choose the names. Its gains are [rx, rx_ant, tx, tx_ant, path, time], perhaps after a batch axis,
    # and its delays [rx, tx, path] or [rx, rx_ant, tx, tx_ant, path].
    real = {variable.dimensions for variable in variables if not variable.is_complex}
    for variable in variables:
        axes = variable.dimensions
        if variable.is_complex and len(axes) in (6, 7) and real & {axes[:-1], (*axes[:-5], axes[-4], axes[-2])}:
            return Channel("Sionna's path gains", [variable])
    return None
