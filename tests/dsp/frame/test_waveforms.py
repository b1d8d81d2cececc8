import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.catalogue import WAVEFORMS
from dsp.frame.windows import window
from dsp.transforms import dsft, hadamard
from tests.campaigns import PAPER, form_of


def paper_form(name, symbols, subcarriers, prefix):
    size = {"frame.symbols": symbols, "frame.subcarriers": subcarriers, "frame.prefix": prefix}
    return form_of(PAPER | size | {"frame.waveforms": [name], "frame.code": "none"})


def test_dsft_is_the_papers_double_sum():
    symbols = complex_noise(np.random.default_rng(0), (1, 5, 8))
    m, q, n, p = np.ogrid[:5, :8, :5, :8]
    expected = (symbols[0] * np.exp(2j * np.pi * (m * n / 5 - q * p / 8))).sum(axis=(2, 3)) / np.sqrt(40)
    assert dsft(symbols)[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_precoders_are_unitary(name):
    layout = paper_form(name, 4, 12, 0).layouts[name]
    cells = layout.spread(np.eye(48, dtype=np.complex64))
    assert cells.reshape(48, 48) @ cells.reshape(48, 48).conj().T == pytest.approx(np.eye(48), abs=1e-5)
    assert layout.despread(cells) == pytest.approx(np.eye(48), abs=1e-5)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(
    "keys", [{}, {"frame.pilots": "dd", "frame.symbols": 37, "frame.used_subcarriers": 48, "frame.tx_window": "hann"}]
)
def test_a_waveform_maps_symbols_to_samples_and_back(name, keys):
    form = form_of(keys | {"frame.waveforms": [name]} | ({"frame.symbols": 20} if name == "otsm" else {}))
    symbols, (waveform,) = complex_noise(np.random.default_rng(1), (3, form.data_symbols)), form.waveforms
    samples = waveform.modulate(form, symbols)
    assert samples.shape == (3, form.spec.symbols * 64 + 16 if waveform.needs_taps else form.spec.symbols * 80)
    assert waveform.demodulate(form, samples) == pytest.approx(symbols, abs=0.01)


@pytest.mark.parametrize("order", [1, 2, 12, 20, 28, 36, 48, 64])
def test_hadamard_matrices_have_orthogonal_rows_of_signs(order):
    signs = hadamard(order) * np.sqrt(order)
    assert np.abs(signs.real) == pytest.approx(1)
    assert signs @ signs.T == pytest.approx(order * np.eye(order), abs=1e-3)


def test_an_order_with_no_hadamard_matrix_is_named():
    with pytest.raises(ValueError, match="order 6"):
        hadamard(6)


@pytest.mark.parametrize(("name", "shape"), [("hann", "hann"), ("hamming", "hamming"), ("tukey", ("tukey", 0.5))])
def test_windows_are_scipys_at_the_cells_centres(name, shape):
    from scipy.signal import get_window

    expected = np.outer(get_window(shape, 12)[1::2], get_window(shape, 16)[1::2])
    assert window(name, 6, 8) == pytest.approx(expected / np.sqrt(np.mean(expected**2)), rel=1e-5)
