import hashlib
import zlib

import numpy as np
import pytest

from dsp.frame.generator import seeded_bits, seeded_permutation
from dsp.preamble import legacy_preamble
from testbed import InputError
from tests.campaigns import PAPER, burst_of, form_of


def cells_of(burst):
    """[slots, symbols, 64] by a plain FFT."""
    spec = burst.format.spec
    frames = burst.samples.reshape(spec.slots, -1)[:, spec.preamble_samples : spec.frame_samples]
    return (
        np.fft.fft(frames.reshape(spec.slots, spec.symbols, 80)[..., 16:], norm="ortho") / burst.format.cell_amplitude
    )


def test_the_generator_is_shake_256_as_documented():
    stream = hashlib.shake_256(b"otfs-testbed/1/7/label").digest(40)
    assert "".join(map(str, seeded_bits(7, "label", 20))) == f"{int.from_bytes(stream[:3]):024b}"[:20]
    words = [stream[8 * index : 8 * index + 8] for index in range(5)]
    assert seeded_permutation(7, "label", 5).tolist() == sorted(range(5), key=words.__getitem__)


def test_the_paper_frame_has_the_papers_size():
    form = form_of(PAPER)
    assert (form.data_symbols, form.payload_bits, form.spec.frame_samples) == (36 * 64, 2302, 36 * 80)


def test_an_ofdm_frame_is_the_coded_payload_and_its_crc():
    burst = burst_of({"frame.code": "none", "frame.modulation": "bpsk"})
    form = burst.format
    sent = form.layouts["ofdm"].gather(cells_of(burst)[1][:, form.carriers]).ravel().real > 0
    word = np.packbits(sent[form.deinterleaver], bitorder="little").tobytes()
    assert word[:-4] == np.packbits(burst.payloads[1], bitorder="little").tobytes()
    assert zlib.crc32(word[:-4]) == int.from_bytes(word[-4:], "little")


@pytest.mark.parametrize("keys", [{}, {"frame.pilots": "dd"}, {"frame.subcarriers": 128, "frame.modulation": "16qam"}])
def test_waveforms_preamble_and_gaps_have_their_levels(keys):
    burst = burst_of(keys)
    spec = burst.format.spec
    powers = np.abs(burst.samples.reshape(-1, 2, spec.slot_samples)) ** 2
    bodies = powers[..., 400 : spec.frame_samples].reshape(len(powers), 2, spec.symbols, -1)[..., spec.prefix :]
    assert 10 * np.log10(bodies.mean(axis=(0, 2, 3))) == pytest.approx([-15, -15], abs=0.05)
    assert 10 * np.log10(powers[..., :400].mean()) == pytest.approx(-15, abs=0.1)
    assert not powers[..., spec.frame_samples :].any()
    assert np.abs(burst.samples.view(np.float32)).max() < 1
    assert len({payload.tobytes() for payload in burst.payloads}) == spec.slots


def test_the_air_frame_has_the_legacy_preamble_guard_bands_and_an_empty_dc_cell():
    burst = burst_of()
    assert burst.samples[:320] == pytest.approx(legacy_preamble() * burst.format.cell_amplitude, abs=1e-6)
    assert np.flatnonzero(np.abs(cells_of(burst)).max(axis=(0, 1)) < 1e-4).tolist() == [0, *range(27, 38)]


def test_scattered_pilots_sample_the_prefix_at_500_kmh():
    """Every channel within those bounds follows from its pilots, by least squares on plain sinusoids."""
    form, rng = form_of(), np.random.default_rng(0)
    symbols, carriers = np.meshgrid(np.arange(36), form.carriers, indexing="ij")

    def paths(count):
        turns = np.outer(symbols, rng.uniform(-2733, 2733, count) * 8e-6) - np.outer(
            carriers, rng.uniform(0, 16, count) / 64
        )
        return np.exp(2j * np.pi * turns)

    pilots, basis, unseen = form.layouts["ofdm"].pilot_cells, paths(1500), paths(50)
    rebuilt = basis @ np.linalg.lstsq(basis[pilots], unseen[pilots], rcond=1e-4)[0]
    assert np.mean(np.abs(rebuilt - unseen) ** 2, axis=0).max() < 1e-3


def test_the_embedded_pilot_and_its_ofdm_partner_cost_the_same():
    burst = burst_of({"frame.pilots": "dd"})
    form = burst.format
    assert form.carriers.tolist() == list(range(-26, 26))
    grid = np.fft.fft(np.fft.ifft(cells_of(burst)[0][:, form.carriers], axis=1, norm="ortho"), axis=0, norm="ortho")
    guards, data = np.sort(np.abs(grid[:5]).ravel()), np.abs(grid[5:])
    assert guards[:-1].max() < 1e-4
    assert data == pytest.approx(1, abs=1e-4)
    assert guards[-1] ** 2 == pytest.approx(np.sum(np.abs(form.layouts["ofdm"].pilots) ** 2), rel=1e-4)
    assert data.size == form.layouts["ofdm"].data_symbols


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"frame.gap": 50}, "too short to measure noise"),
        ({"frame.used_subcarriers": 64}, "does not fit"),
        ({"frame.pilots_per_symbol": 52}, "pilots and guards need"),
        ({"frame.symbols": 2, "frame.subcarriers": 16, "frame.prefix": 4}, "no room for a payload"),
        ({"frame.waveforms": ["wht"], "frame.symbols": 35}, "order 35"),
    ],
)
def test_an_impossible_frame_is_refused_with_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        form_of(keys)
