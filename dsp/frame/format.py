"""All that transmitter and receiver agree on beforehand. It holds no payload."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.catalogue import WAVEFORMS
from dsp.coding import Code, parse_code
from dsp.constellation import Constellation, parse_modulation
from dsp.frame.blocks import Blocks
from dsp.frame.generator import seeded_permutation, seeded_phases
from dsp.frame.layout import Layout, carriers_of
from dsp.frame.spec import TRAINING_STARTS, FrameSpec
from dsp.frame.waveforms.base import Waveform
from dsp.frame.windows import window
from dsp.preamble import CARRIERS, LONG_CELLS


@dataclass(frozen=True, eq=False)
class FrameFormat:
    """That of a burst describes CP-OFDM with the longest payload of its waveforms. `of` gives one waveform's own."""

    spec: FrameSpec
    code: Code
    constellation: Constellation
    carriers: Integers
    layouts: Mapping[str, Layout]
    window: Real  # [symbols, carriers], on the cells that are sent
    interleaver: Integers  # sent bit i is code bit interleaver[i]
    deinterleaver: Integers
    identities: Complex  # [slots, 52]: the last preamble symbol of each frame in the burst
    payload_bits: int
    crc_bits: int
    own_blocks: Blocks | None = None  # None: those of CP-OFDM
    by_waveform: dict[str, "FrameFormat"] = field(default_factory=dict, repr=False)

    def of(self, waveform: str) -> "FrameFormat":
        """With that waveform's blocks, carriers, interleaver and payload."""
        return self.by_waveform[waveform]

    @functools.cached_property
    def blocks(self) -> Blocks:
        spec = self.spec
        return self.own_blocks or Blocks(spec.symbols, spec.subcarriers, spec.prefix, self.carriers)

    @property
    def frame_samples(self) -> int:
        return self.spec.preamble_samples + self.blocks.samples

    @property
    def payload_sizes(self) -> tuple[int, ...]:
        """The payload bits of each waveform, in the order of their turns."""
        return tuple(self.of(name).payload_bits for name in self.spec.waveforms)

    @property
    def needs_taps(self) -> bool:
        return any(waveform.needs_taps for waveform in self.waveforms)

    @property
    def waveforms(self) -> tuple[Waveform, ...]:
        """In the order of their turns."""
        return tuple(self.layouts[name].precoder for name in self.spec.waveforms)

    @property
    def data_symbols(self) -> int:
        return len(self.interleaver) // self.constellation.bits_per_symbol

    @property
    def symbol_times(self) -> Real:
        """The middle of each symbol after its prefix, in samples from the frame's start."""
        return self.spec.preamble_samples + self.blocks.symbol_starts + (self.spec.subcarriers - 1) / 2

    @property
    def training_times(self) -> Real:
        """The same for the preamble's last three symbols, where they lie on the frame's grid and so serve as pilots."""
        on_grid = self.spec.subcarriers == 64 and self.spec.prefix <= 16 and np.array_equal(self.carriers, CARRIERS)
        return np.array(TRAINING_STARTS if on_grid else ()) + 31.5

    def training_cells(self, numbers: Integers) -> Complex:
        """What those symbols hold [frames, 3 or 0, carriers] in frames `numbers` of the burst."""
        cells = np.empty((len(numbers), len(self.training_times), len(self.carriers)), np.complex64)
        if cells.size:
            cells[:, :2], cells[:, 2] = LONG_CELLS, self.identities[numbers]
        return cells

    @property
    def frequencies(self) -> Real:
        """Of the carriers, in cycles a sample."""
        return self.carriers / self.spec.subcarriers

    @property
    def cell_amplitude(self) -> float:
        """The scale of a unit cell that puts a frame's mean power `backoff_db` below full scale."""
        return 10 ** (-self.spec.backoff_db / 20) * (self.spec.subcarriers / len(self.carriers)) ** 0.5

    def bit_energy(self, cell_power: float) -> float:
        """Eb, the one definition: the energy of the data symbols over the payload bits."""
        return cell_power * self.data_symbols / self.payload_bits

    @property
    def data_share(self) -> float:
        """The data symbols, over the symbols that the frame's time and band could carry."""
        return self.data_symbols * self.spec.subcarriers / (self.frame_samples * len(self.carriers))

    @property
    def overhead_db(self) -> float:
        """Energy of the whole frame (preamble, prefixes, pilots) over that of its data symbols."""
        cells = self.frame_samples * len(self.carriers) / self.spec.subcarriers
        pad = self.window.size - self.data_symbols if self.spec.layout == "paper" else 0  # Its zeros cost time alone.
        return float(10 * np.log10((cells - pad) / self.data_symbols))


@functools.lru_cache(maxsize=16)
def frame_format(spec: FrameSpec) -> FrameFormat:
    """Build the format, or raise ValueError with the reason that there is none."""
    _check_dimensions(spec)
    code, alphabet = parse_code(spec.code, spec.code_rate), parse_modulation(spec.modulation)
    own = {waveform.name: waveform for waveform in spec.own_waveforms}
    layouts = {name: (own.get(name) or WAVEFORMS[name].load()).layout(spec) for name in spec.waveforms}
    sizes = {name: layout.data_symbols * alphabet.bits_per_symbol for name, layout in layouts.items()}
    crc_bits = 32 if spec.layout == "air" else 0
    if code.info_bits(fewest := min(sizes.values())) <= crc_bits:
        raise ValueError(f"{fewest} code bits leave no room for a payload; use more symbols or subcarriers")

    @functools.cache
    def coding(code_bits: int) -> dict[str, Any]:
        interleaver = seeded_permutation(spec.seed, "interleaver", code_bits)
        payload_bits = code.info_bits(code_bits) - crc_bits
        return {"interleaver": interleaver, "deinterleaver": np.argsort(interleaver), "payload_bits": payload_bits}

    form = FrameFormat(
        spec=spec,
        code=code,
        constellation=alphabet,
        carriers=carriers_of(spec),
        layouts=layouts,
        window=window(spec.tx_window, spec.symbols, spec.used_subcarriers),
        identities=_identities(spec, code, layouts),
        crc_bits=crc_bits,
        **coding(max(sizes.values())),
    )
    plain = form if fewest == len(form.interleaver) else None
    for name, layout in layouts.items():
        if layout.precoder.needs_taps:
            blocks = layout.precoder.blocks(spec)
            form.by_waveform[name] = replace(form, own_blocks=blocks, carriers=blocks.carriers, **coding(sizes[name]))
        else:  # These all have as many data symbols, and share one format with all that is cached for it.
            form.by_waveform[name] = plain = plain or replace(form, **coding(sizes[name]))
    return form


def _identities(spec: FrameSpec, code: Code, layouts: Mapping[str, Layout]) -> Complex:
    """They depend on the format, so that the wrong campaign file finds no frames rather than a wrong curve."""
    parts = (
        *(*spec.waveforms, spec.modulation, *code.label, spec.code_rate, spec.pilots, spec.tx_window),
        *(spec.symbols, spec.subcarriers, spec.prefix, spec.used_subcarriers, spec.pilots_per_symbol),
        *(spec.gap, spec.burst_frames),
    )
    if (spec.max_delay, spec.max_doppler) != (None, None):  # What they decide, and not their digits.
        parts += tuple(each for layout in layouts.values() for each in (layout.data_symbols, layout.axis_scale))
    label = "identity/" + ",".join(map(str, parts))
    return seeded_phases(spec.seed, label, spec.slots * len(CARRIERS)).reshape(spec.slots, -1)


def _check_dimensions(spec: FrameSpec) -> None:
    room = spec.subcarriers - (spec.layout == "air") * (2 - spec.used_subcarriers % 2)
    if spec.used_subcarriers > room:
        raise ValueError(f"used_subcarriers = {spec.used_subcarriers} does not fit; the most is {room}")
    if spec.prefix > spec.subcarriers:
        raise ValueError(f"prefix = {spec.prefix} is longer than the symbol's {spec.subcarriers} samples")
    if not spec.quiet_windows:
        raise ValueError(f"gap = {spec.gap} is too short to measure noise in; use {2 * spec.subcarriers} or more")
