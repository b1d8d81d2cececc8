"""Which array holds the samples, and what its axes mean."""

from unittest import mock

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from captures import FormatError
from tests.captures.forms import imported, noise, parsed_captures, signal, write_mat73
from tests.captures.instruments import write_octave

X = signal(noise(600))


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["x"] = values


def write_octave_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["x/type"], file["x/value"] = np.bytes_("matrix"), values.T


WRITERS = {
    "octave.h5": write_octave_hdf5,
    "c.npy": lambda path, x: np.save(path, np.ascontiguousarray(x)),
    "fortran.npz": lambda path, x: np.savez_compressed(path, x=np.asfortranarray(x)),
    "packed.mat": lambda path, x: savemat(path, {"x": x}, do_compression=True),
    "plain.mat": lambda path, x: savemat(path, {"x": x}),
    "a.h5": write_hdf5,
    "octave.txt": lambda path, x: write_octave(path, x=x),
}
COMPLEX_WRITERS = {
    "version4.mat": lambda path, x: savemat(path, {"x": x}, format="4"),
    "version73.mat": write_mat73,
    "parts.mat": lambda path, x: savemat(path, {"I": x.real, "Q": x.imag}),
    "a.csv": lambda path, x: np.savetxt(path, x, delimiter=",", header="rows of samples"),
}


@pytest.mark.parametrize("name", [*WRITERS, *COMPLEX_WRITERS])
@pytest.mark.parametrize("block_bytes", [16, 160, 2**22])
def test_any_matrix_by_rows_by_columns_or_by_channel(tmp_path, name, block_bytes):
    rng, path = np.random.default_rng(block_bytes), tmp_path / name
    for pair_axis in [None, 0, 1, 2] if name in WRITERS else [None]:
        rows, columns = rng.choice(np.arange(3, 12), 2, replace=False)
        rows, columns = sorted([rows, columns], reverse=True) if name == "a.csv" else (rows, columns)
        x = X[: rows * columns].reshape(rows, columns)
        {**WRITERS, **COMPLEX_WRITERS}[name](path, x if pair_axis is None else np.stack([x.real, x.imag], pair_axis))
        with mock.patch("captures.formats.streams.BLOCK_BYTES", block_bytes):
            np.testing.assert_array_equal(parsed_captures(path, captures="rows"), x)
            np.testing.assert_array_equal(parsed_captures(path, captures="columns"), x.T)
            np.testing.assert_array_equal(parsed_captures(path, channel=2), [x[2] if rows < columns else x[:, 2]])


@pytest.mark.parametrize("shape", [(4, 150), (30, 20)])
@pytest.mark.parametrize("name", ["c.npy", "packed.mat", "a.csv"])
def test_a_matrix_must_be_told_what_it_is(tmp_path, name, shape):
    {**WRITERS, **COMPLEX_WRITERS}[name](tmp_path / name, X.reshape(shape))
    readings = (
        f"--captures rows, for {shape[0]} captures of {shape[1]} samples.*--channel.*frequency or impulse response"
    )
    with pytest.raises(FormatError, match=readings):
        imported(tmp_path / name)
    np.testing.assert_array_equal(imported(tmp_path / name, captures="rows"), X.reshape(shape))


def test_two_rows_are_channels_with_a_warning(tmp_path, caplog):
    for name in ("c.npy", "a.csv"):
        {**WRITERS, **COMPLEX_WRITERS}[name](tmp_path / name, X.reshape(2, -1))
        np.testing.assert_array_equal(imported(tmp_path / name), [X[:300]])
        assert "taking channel 0" in caplog.messages[-1] and "2 captures of 300" in caplog.messages[-1]


def test_radiomls_shape_and_rows_of_i_and_q_by_turns(tmp_path):
    x, path = X.reshape(30, 20), tmp_path / "a.npy"
    np.save(path, np.stack([x.real, x.imag], axis=1))
    np.testing.assert_array_equal(imported(path), x)
    np.save(path, x.view(np.float32))
    with pytest.raises(FormatError, match="--format and --captures rows"):
        imported(path)
    np.testing.assert_array_equal(imported(path, captures="rows", datatype="cf32_le"), x)
    X.tofile(tmp_path / "a.cf32")
    with pytest.raises(FormatError, match="not a matrix"):
        imported(tmp_path / "a.cf32", captures="rows")


def test_octaves_variables_are_never_joined(tmp_path):
    path, pairs = tmp_path / "a.txt", X.view(np.float32).reshape(-1, 2)
    write_octave(path, rx=pairs, tx=pairs[:64])
    with pytest.raises(FormatError, match=r"rx \(600 x 2, real\), tx .*--variable"):
        imported(path)
    write_octave(path, rx=pairs, tx=pairs[:64], c=["text", {"y": X[None, :9]}], last=pairs[:3])
    for variable, length in {"rx": 600, "tx": 64, "c{2}.y": 9, "last": 3}.items():
        np.testing.assert_array_equal(imported(path, variable=variable), [X[:length]])
    path.write_text(path.read_text() * 2)
    with pytest.raises(FormatError, match="rx more than once"):
        imported(path, variable="rx")


@mock.patch("captures.formats.arrays.octave._PIECE_CHARACTERS", 200)
def test_a_long_row_of_octaves_is_read_in_pieces(tmp_path):
    write_octave(tmp_path / "a.mat", x=X[None], fs=1e6)
    np.testing.assert_array_equal(imported(tmp_path / "a.mat"), [X])


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        ({"pilot": X[:20], "rx": X.view(np.float32)}, "rx (1200, real) is larger"),
        ({"pilot": X[:20], "rx": np.array([X, X[:5]], object)}, "rx (a cell array, which is not read) is larger"),
        ({"log": np.stack([np.arange(600) / 1e6, X.real], axis=1)}, "as an index or a time does"),
    ],
)
def test_a_doubtful_choice_draws_a_warning(tmp_path, caplog, variables, warning):
    savemat(tmp_path / "a.mat", variables)
    imported(tmp_path / "a.mat")
    assert warning in caplog.text


GAINS, DELAYS = X[:128].reshape(1, 1, 2, 64), np.zeros((2, 64))
CHANNELS = [
    ("Watermark", {"h": X.reshape(6, 100), "fs_t": 1e4, "fs_tau": 1e6, "fc": 14e3}),
    ("uwa-channels", {"h_hat": X.reshape(10, 1, 60), "params": {"fs_delay": 1e7, "fs_time": 1e4}}),
    ("QuaDRiGa", {"coeff": GAINS, "delay": DELAYS}),
    ("QuaDRiGa", {"channel_00001_Coeffs": GAINS, "channel_00001_Delays": DELAYS}),
    ("Sionna", {"gains": X[:64].reshape(1, 1, 1, 1, 1, 64), "delays": np.zeros((1, 1, 1))}),
    ("Sionna", {"a": X[:9], "tau": np.zeros(9)}),
    ("otfs export", {"channel": X.reshape(1, 20, 30), "times_s": np.zeros(20), "frequencies_hz": np.zeros(30)}),
]


@pytest.mark.parametrize(("tool", "variables"), CHANNELS)
def test_a_channel_file_is_named_and_not_imported(tmp_path, tool, variables):
    savemat(path := tmp_path / "a.mat", variables)
    for options in ({}, {"variable": next(iter(variables)), "channel": 0}, {"captures": "rows"}):
        with pytest.raises(FormatError, match=f"holds a channel, not a recording: .*{tool}"):
            imported(path, **options)
    savemat(path, {**variables, "rx": X})
    with pytest.raises(FormatError, match="give --variable rx"):
        imported(path)
    np.testing.assert_array_equal(imported(path, variable="rx"), [X])
