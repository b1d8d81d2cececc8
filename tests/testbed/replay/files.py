"""Channel files in each tool's layout, all of the same two paths."""

import h5py
import numpy as np
from scipy.io import savemat

from dsp.channel import draw_paths, frequency_response
from testbed import load_campaign
from testbed.campaign.replay import excerpt, stretches_of
from testbed.campaign.transmission import channel_profile
from tests.captures.instruments import write_octave

RATE_HZ, INTERVAL_S = 10e6, 1e-4
GAINS, DELAYS_S, SHIFTS_HZ = np.array([0.8, 0.6j]), np.array([0, 5e-7]), np.array([200, -400])
TIMED = {"channel.interval_s": INTERVAL_S}
MATRIX = TIMED | {"channel.bandwidth_hz": RATE_HZ}
FREQUENCIES_HZ = np.arange(-26, 27) / 64 * RATE_HZ


def gains_at(times_s, shifts_hz=SHIFTS_HZ):
    return GAINS * np.exp(2j * np.pi * np.multiply.outer(times_s, shifts_hz))


def response_at(times_s, frequencies_hz=FREQUENCIES_HZ, delays_s=DELAYS_S):
    return gains_at(times_s) @ np.exp(-2j * np.pi * np.outer(delays_s, frequencies_hz))


PATHS = gains_at(np.arange(64) * INTERVAL_S)  # [snapshots, paths]
TAPS = PATHS @ np.eye(16)[[0, 5]]


def write_sionna(path, gains=PATHS, delays_s=DELAYS_S, **more):
    """With an invalid last path."""
    a = np.vstack([gains.T, np.zeros(len(gains))]).astype(np.complex64)[None, None, None, None]
    np.savez(path, a=a, tau=np.float32([[[*delays_s, -1]]]), **more)


def write_uwa(path, taps=TAPS[:, None], fs_delay=RATE_HZ, fs_time=1 / INTERVAL_S, **more):
    """MATLAB 7.3. `taps` is [time, receiver, delay], as HDF5 shows it."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["h_hat"] = np.ascontiguousarray(taps, complex).view([("real", "f8"), ("imag", "f8")])
        for name, value in {"params/fs_delay": fs_delay, "params/fs_time": fs_time, "version": 1, **more}.items():
            file[name] = np.atleast_2d(value).astype(float)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_watermark(path, taps=TAPS, **more):
    savemat(path, {"h": taps, "fs_t": 1 / INTERVAL_S, "fs_tau": RATE_HZ, "fc": 14e3, "V0": 0} | more)


COEFF, EACH_DELAY = PATHS.T[None, None], np.tile(DELAYS_S[:, None], 64)
SPECTRA = np.fft.fft(TAPS, 32)
LAYOUTS = {
    "sionna.npz": (write_sionna, TIMED),
    "sionna_own_names.npz": (
        lambda path: np.savez(path, cir=COEFF[None, None], t=DELAYS_S.reshape(1, 1, 1, 1, 2), interval_s=INTERVAL_S),
        {},
    ),
    "quadriga.mat": (lambda path: savemat(path, {"c": {"coeff": COEFF, "delay": EACH_DELAY + 3e-6}}), TIMED),
    "quadriga_mat_save.mat": (
        lambda path: savemat(
            path,
            {"channel_00001_Coeffs": COEFF.astype("F"), "channel_00001_Delays": EACH_DELAY[None, None].astype("f")},
            do_compression=True,
        ),
        TIMED,
    ),
    "sounder.npy": (
        lambda path: np.save(path, np.fft.fftshift(SPECTRA, 1)),
        MATRIX | {"channel.columns": "subcarriers"},
    ),
    "sounder_fft.mat": (lambda path: savemat(path, {"H": SPECTRA}, format="4"), MATRIX | {"channel.columns": "fft"}),
    "taps_octave.mat": (lambda path: write_octave(path, h=1e-5 * TAPS), MATRIX | {"channel.columns": "taps"}),
    "watermark.mat": (lambda path: write_watermark(path, np.pad(TAPS, ((0, 0), (40, 44)))), {}),
    "uwa.mat": (write_uwa, {}),
}


def written(folder, name):
    """The keys that replay it."""
    write, keys = LAYOUTS[name]
    write(folder / name)
    return {"channel.file": folder / name, **keys}


def replayed(keys, frequencies_hz=FREQUENCIES_HZ):
    """The times in the file [stretches, 9] of every stretch, and the replayed response at those times."""
    campaign = load_campaign(None, keys)
    stretches = stretches_of(campaign)
    own = excerpt(campaign, 0, len(stretches), len(stretches), len(stretches))
    paths = draw_paths(channel_profile(own.campaign), np.random.default_rng(0), len(stretches))
    times_s = np.linspace(0, stretches.length_s, 9)
    return stretches.places(own.stretches)[1][:, None] + times_s, frequency_response(paths, times_s, frequencies_hz)


def misfit_db(found, expected):
    """After one positive scale for all."""
    scale = np.linalg.norm(expected) / np.linalg.norm(found)
    return 20 * np.log10(np.linalg.norm(scale * found - expected) / np.linalg.norm(expected) + 1e-12)
