"""A file that is cut short or altered gives an error or a warning, wherever its format leaves a way to tell."""

import tracemalloc
import zlib

import numpy as np
import pytest

from captures import FormatError
from tests.captures.forms import FORMS, noise, parsed, signal, write_sigmf

TRIALS = 24
COUNTS = noise(12)
WRITERS = {**FORMS, "a.sigmf-meta": lambda path, counts: write_sigmf(path, counts.tobytes())}
# These state the length of everything. Any other file may be cut between two samples, lines or segments unnoticed.
STATE_THEIR_LENGTH = (
    ".npy",
    ".npz",
    ".mat",
    ".wav",
    ".bb",
    ".wv",
    ".tar",
    ".h5",
    ".iq",
    ".sigmf",
    ".gz",
    ".xz",
    ".zip",
)
# One altered byte can turn a line of text into a comment, or change what HDF5 says of an array's type.
UNCHECKED = (".h5", "73.mat", ".txt", ".csv", ".tsv", "savetxt_complex.dat")


def outcome(path, caplog):
    """The samples, or None if the reader spoke up."""
    caplog.clear()
    tracemalloc.start()
    try:
        samples = parsed(path)
    except FormatError as error:
        assert str(path.parent) in str(error)
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**25
    return None if caplog.messages else samples


def files_of(tmp_path, name):
    """Each file of the recording with its content, and a generator seeded by the name."""
    WRITERS[name](tmp_path / name, COUNTS)
    parsed(tmp_path / name)  # Libraries load before memory is traced.
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    for file in sorted(tmp_path.iterdir()):
        clean = file.read_bytes()
        yield file, clean, rng
        file.write_bytes(clean)


def places(clean, rng):
    """Archives and HDF5 are mostly padding, so half are among the bytes that are not zero."""
    return sorted(
        {*rng.permutation(len(clean))[: TRIALS // 2], *rng.permutation(np.flatnonzero(list(clean)))[: TRIALS // 2]}
    )


@pytest.mark.parametrize("name", WRITERS)
def test_cut_short(tmp_path, caplog, name):
    for file, clean, rng in files_of(tmp_path, name):
        for place in places(clean, rng):
            file.write_bytes(clean[:place])
            if (samples := outcome(tmp_path / name, caplog)) is None:
                continue
            if name.endswith(STATE_THEIR_LENGTH) or name.startswith(("octave", "detached")):
                np.testing.assert_array_equal(samples, signal(COUNTS), f"{file.name} cut at {place}")
            else:  # A text's last number may have lost digits.
                whole = max(len(samples) - name.endswith(UNCHECKED), 0)
                np.testing.assert_array_equal(samples[:whole], signal(COUNTS)[:whole], f"{file.name} cut at {place}")


@pytest.mark.parametrize("name", WRITERS)
def test_one_byte_altered(tmp_path, caplog, name):
    """If the reader is silent, the byte was of no consequence or part of one sample."""
    for file, clean, rng in files_of(tmp_path, name):
        for place in places(clean, rng):
            file.write_bytes(clean[:place] + bytes([clean[place] ^ rng.integers(1, 256)]) + clean[place + 1 :])
            samples = outcome(tmp_path / name, caplog)
            if samples is not None and not name.endswith(UNCHECKED):
                assert len(samples) == len(COUNTS), (file.name, place)
                assert np.count_nonzero(samples != signal(COUNTS)) <= 1, (file.name, place)


@pytest.mark.parametrize(
    "name", [name for name in FORMS if name.endswith((".npy", ".wav", ".bb", ".wv", ".iq", ".tdms"))]
)
def test_bytes_after_the_end_are_reported(tmp_path, caplog, name):
    FORMS[name](tmp_path / name, COUNTS)
    with (tmp_path / name).open("ab") as file:
        file.write(noise(20, seed=1).tobytes())
    assert outcome(tmp_path / name, caplog) is None
