import numpy as np
import pytest

from dsp.preamble import CARRIERS, LONG_CELLS, legacy_preamble


def test_samples_are_those_of_the_standards_example():
    # As in IEEE 802.11's worked example: three decimals, with a transform that is 1/8 of the unitary one.
    samples = legacy_preamble() / 8
    assert samples[16:20] == pytest.approx([0.046 + 0.046j, -0.132 + 0.002j, -0.013 - 0.079j, 0.143 - 0.013j], abs=1e-3)
    assert samples[192:196] == pytest.approx([0.156, -0.005 - 0.120j, 0.040 - 0.111j, 0.097 + 0.083j], abs=1e-3)


def test_both_parts_have_the_power_of_52_unit_cells():
    samples = legacy_preamble()
    assert (samples.shape, samples.dtype) == ((320,), np.complex64)
    assert np.mean(abs(samples[:160]) ** 2) == pytest.approx(52 / 64)
    assert np.fft.fft(samples[160:224], norm="ortho")[CARRIERS] == pytest.approx(
        LONG_CELLS * (-1.0) ** CARRIERS, abs=1e-5
    )
