import numpy as np

from dsp.arrays import complex_noise
from dsp.frame import frame_format
from dsp.receiver.estimators.tap_fit import _factors
from dsp.receiver.estimators.tap_space import tap_space
from dsp.receiver.observation import Bounds
from testbed import load_campaign
from testbed.campaign.transmission import frame_spec


def test_a_prior_too_uneven_for_single_precision_is_still_factorised():
    form = frame_format(frame_spec(load_campaign({})))
    space = tap_space(form, Bounds(4, 1e-4), 10).space
    basis = np.linalg.qr(complex_noise(np.random.default_rng(0), (space.size, space.size)).astype(complex))[0]
    fixed = basis * np.logspace(0, 11, space.size) @ basis.conj().T
    (factor,) = _factors(space, np.zeros((1, *form.window.shape)), fixed, True)
    assert np.allclose(np.tril(factor).diagonal(), np.linalg.cholesky(fixed).diagonal(), rtol=1e-3)
