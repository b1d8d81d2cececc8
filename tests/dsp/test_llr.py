import numpy as np

from dsp import llr
from dsp.jit import kernel

bounded, exp_negative, log_add = map(kernel, (llr.bounded, llr.exp_negative, llr.log_add))


def test_log_add_is_within_5e_5_of_numpys():
    gaps = np.append(np.linspace(-30, 30, 6001), [-1e35, -1e6]).astype(np.float32)
    np.testing.assert_allclose([log_add(gap, np.float32(0)) for gap in gaps], np.logaddexp(gaps, 0), atol=5e-5, rtol=0)


def test_exp_negative_is_within_1e_5_of_numpys_and_never_subnormal():
    values = np.linspace(0, 69, 5000, dtype=np.float32)
    np.testing.assert_allclose([exp_negative(value) for value in values], np.exp(-values.astype(float)), rtol=1e-5)
    assert exp_negative(np.float32(1e30)) == 2.0**-100


def test_bounded():
    assert [bounded(value) for value in np.float32([np.nan, np.inf, -2, -1e38])] == list(
        np.float32([0, 1e30, -2, -1e30])
    )
