"""What recorders' and instruments' files say beside their samples: rates, carriers, gaps and channels."""

import gzip
import re
import shlex
import struct
import tarfile
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from captures import FormatError, write_samples
from tests.captures import instruments
from tests.captures.forms import FORMS, imported, imported_captures, noise, signal
from tests.captures.instruments import CARRIER, RATE, chunk

COUNTS = noise(900)
X = signal(COUNTS)
TUNED = [
    *("keysight.mat", "keysight.txt", "keysight.csv", "rohde_schwarz.csv", "console.wav", "auxi.wav", "counts.bb"),
    *("metadata.bb", "a.wv", "a.iq.tar", "inline.dat", "detached.dat", "spike.iq"),
]


def assert_parts(path, starts, **options):
    found = imported(path, **options)
    assert [len(part) for part in found] == np.diff([*starts, len(X)]).tolist()
    np.testing.assert_array_equal(np.concatenate(found), X)


@pytest.mark.parametrize("name", [*TUNED, "a.tdms", "kiwi.wav", "rf@1767225600.000.h5", "octave_row.txt"])
def test_the_rate_and_the_carrier_are_read(tmp_path, name):
    FORMS[name](tmp_path / name, COUNTS)
    (capture,) = imported_captures(tmp_path / name)
    assert (capture.sample_rate_hz, capture.carrier_hz) == (RATE, CARRIER if name in TUNED else None)


@pytest.mark.parametrize("name", ["counts.bb", "a.wv", "inline.dat", "a.tdms", "kiwi.wav", "version4.mat", "a.iq.tar"])
def test_no_name_and_no_format_makes_a_header_pass_as_samples(tmp_path, name):
    FORMS[name](tmp_path / name, COUNTS)
    assert_parts((tmp_path / name).rename(tmp_path / "a.cs8"), [0], datatype="cf64_le")


@pytest.mark.parametrize(("name", "other"), [("detached.dat", "detached.dat.hdr"), ("spike.iq", "spike.xml")])
def test_either_file_of_a_pair_may_be_named(tmp_path, name, other):
    FORMS[name](tmp_path / name, COUNTS)
    assert_parts(tmp_path / other, [0])
    assert imported_captures(tmp_path / other)[0].time_utc.startswith("2026-01-01T00:00:00")
    (tmp_path / name).unlink()
    with pytest.raises(FormatError, match=f"{name} is missing"):
        imported(tmp_path / other)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    ("options", "starts", "warning"),
    [
        ({"times": [0, 300, 601]}, [0, 600], "1 gap"),
        ({"extras": [{}, {"rx_freq": 1e9}, {"rx_freq": 1e9}]}, [0, 300], ""),
        # As GNU Radio 3.10 writes it after a tag: the time stands still, and then lags.
        ({"times": [0, 0, 300], "extras": [{}, {"taps": np.ones(3)}, {}]}, [0], ""),
        ({"times": [0, 0, 600]}, [0], ""),
        ({"last_size": 0}, [0], "cut off"),
    ],
)
def test_gnu_radios_segments(tmp_path, caplog, detached, options, starts, warning):
    instruments.write_gnuradio(tmp_path / "a.dat", COUNTS, detached, **options)
    assert_parts(tmp_path / "a.dat", starts)
    assert warning in caplog.text and len(caplog.messages) == bool(warning)


def test_gnu_radios_vectors(tmp_path, caplog):
    instruments.write_gnuradio(tmp_path / "a.dat", np.hstack([-COUNTS, COUNTS]))
    assert_parts(tmp_path / "a.dat", [0], channel=1)
    assert len(imported(tmp_path / "a.dat")[0]) == 1800 and "vector of 2" in caplog.text


def test_a_chunk_that_kiwisdr_lost_parts_the_captures(tmp_path):
    instruments.write_kiwi(tmp_path / "a.wav", COUNTS, lost=300)
    assert_parts(tmp_path / "a.wav", [0, 600])


def test_what_a_wav_file_does_not_explain_is_reported(tmp_path, caplog):
    path = tmp_path / "a.wav"
    instruments.write_riff(path, chunk(b"data", COUNTS.tobytes()), chunk(b"more", bytes(77)))
    assert_parts(path, [0])
    assert "77 bytes lie in chunks of an unknown kind" in caplog.text
    instruments.write_riff(path, chunk(b"data", COUNTS[:100].tobytes()))
    path.write_bytes(path.read_bytes() + COUNTS[100:].tobytes())
    assert len(imported(path)[0]) == 100
    assert re.search("3,200 bytes from byte 444 on.*--skip-bytes 44 --format ci16_le", caplog.text)
    assert_parts(path, [0], skip_bytes=44, datatype="ci16_le")


def test_a_waveform_of_several_segments(tmp_path):
    tags = "{MWV_SEGMENT_LENGTH:200, 700}{MWV_SEGMENT_START:0,200}{MWV_SEGMENT_CLOCK:1e6,2e6}"
    instruments.write_wv(tmp_path / "a.wv", COUNTS, tags)
    assert_parts(tmp_path / "a.wv", [0, 200])
    assert [capture.sample_rate_hz for capture in imported_captures(tmp_path / "a.wv")] == [1e6, 2e6]


@pytest.mark.parametrize(
    ("values", "fields", "options"),
    [
        (COUNTS, {"ScalingFactor": 1}, {}),
        (COUNTS.astype("<i4"), {"ScalingFactor": 2**-15}, {}),
        (COUNTS.astype("<f8"), {"ScalingFactor": 2**-15}, {}),
        (np.stack([2 * np.abs(X), np.angle(X)], axis=1), {"Format": "polar", "ScalingFactor": 0.5}, {}),
        (np.hstack([-COUNTS, COUNTS, -COUNTS]), {"NumberOfChannels": 3}, {"channel": 1}),
    ],
)
def test_the_kinds_of_iq_tar_packed_and_unpacked(tmp_path, caplog, values, fields, options):
    instruments.write_iqtar(tmp_path / "a.iq.tar.gz", values, **fields)
    with tarfile.open(tmp_path / "a.iq.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    for name in ("a.iq.tar.gz", "a.xml", "a.complex.1ch"):
        np.testing.assert_allclose(imported(tmp_path / name, **options), [X], atol=1e-7)
    assert not caplog.messages


def test_a_digital_rf_channel(tmp_path, caplog):
    folder = tmp_path / "top/ch0/2026-01-01T00-00-00"
    folder.mkdir(parents=True)
    instruments.write_digital_rf(folder.parent / "drf_properties.h5", COUNTS[:1])
    both = np.stack([-COUNTS, COUNTS], axis=1)
    instruments.write_digital_rf(folder / "rf@1767225600.000.h5", both[:500], [(0, 0), (1000, 200)])
    instruments.write_digital_rf(folder / "rf@1767225600.001.h5", both[500:], [(1300, 0)])
    for path in (tmp_path / "top", folder.parent):
        assert_parts(path, [0, 200], channel=1)
    assert not caplog.messages
    assert len(imported(folder / "rf@1767225600.001.h5", channel=1)[0]) == 400
    assert "give the channel's folder" in caplog.text


def test_digital_rfs_filling_is_no_signal(tmp_path):
    filled = np.insert(COUNTS, [0] * 40 + [300] * 20 + [900] * 99, -32768, axis=0)
    instruments.write_digital_rf(tmp_path / "a.h5", filled, continuous=True)
    assert_parts(tmp_path / "a.h5", [0, 300])


def test_bladerf_has_full_scale_at_2048(tmp_path):
    (COUNTS >> 4).tofile(tmp_path / "a.sc16q11")
    (x,) = imported(tmp_path / "a.sc16q11")
    np.testing.assert_array_equal(x, (COUNTS >> 4) @ [1, 1j] / 2048)
    write_samples(tmp_path / "b.sc16q11", x, sample_rate_hz=RATE)
    assert (tmp_path / "b.sc16q11").read_bytes() == (tmp_path / "a.sc16q11").read_bytes()
    with pytest.raises(FormatError, match="cannot hold ci12_le"):
        write_samples(tmp_path / "b.sigmf", x, sample_rate_hz=RATE, datatype="ci12_le")


SDRIQ = struct.pack("<IQQII", RATE, CARRIER, 0, 24, 0)
BLUE = struct.pack("<4s4s4s20xddi2s202xdd", b"BLUE", b"EEEI", b"IEEE", 512, COUNTS.nbytes, 1000, b"CI", 0, 1 / RATE)
SIQ = f"RSASIQHT:1024,1\r\nCenterFrequency:{CARRIER}.00\r\nSampleRate:{RATE}.00\r\nNumberFormat:IQ-Int16\r\n"
TIQ = f'<DataFile offset="000000600"><SamplingFrequency>{RATE}</SamplingFrequency><NumberFormat>Int32</NumberFormat>'
RARE = {
    "SDRangel": SDRIQ + struct.pack("<I", zlib.crc32(SDRIQ)) + (COUNTS.astype("<i4") << 8).tobytes(),
    "BLUE": BLUE.ljust(512, b"\0") + COUNTS.astype(">i2").tobytes(),
    "Tektronix": SIQ.ljust(1024).encode() + COUNTS.tobytes(),
    "a Tektronix": TIQ.ljust(600).encode() + (COUNTS.astype("<i4") << 16).tobytes(),
}


@pytest.mark.parametrize("kind", RARE)
def test_a_rare_format_is_named_with_a_command_that_works(tmp_path, caplog, kind):
    (path := tmp_path / "my file.bin").write_bytes(RARE[kind])
    with pytest.raises(FormatError, match=kind) as refusal:
        imported(path, datatype="ci16_le")
    file, *words = shlex.split(str(refusal.value).partition("otfs import ")[2])
    options = dict(zip(words[::2], words[1::2], strict=True))
    assert float(options["--sample-rate"]) == RATE
    assert_parts(file, [0], skip_bytes=int(options["--skip-bytes"]), datatype=options["--format"])
    assert not caplog.messages


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: instruments.write_wv(path, COUNTS, waveform="WWAVEFORM"), "encrypted"),
        (lambda path: instruments.write_tdms(path, COUNTS, channels=2), "TDMS file with several channels.*npTDMS"),
        (lambda path: instruments.write_baseband(path, COUNTS, channels=2), "baseband file of 2 channels"),
        (lambda path: instruments.write_baseband(path, X.real.astype("f8")), "real-valued"),
        (lambda path: instruments.write_iqtar(path, X.real, Format="real"), "real-valued"),
        (lambda path: savemat(path, {**instruments.KEYSIGHT, "XDomain": 1, "Y": X}), "a spectrum"),
        (lambda path: path.write_text(instruments.keysight_header(",", XDomain=1) + "1,2\n"), "a spectrum"),
        (lambda path: path.write_bytes(gzip.compress(COUNTS.tobytes())), "compressed"),
        (lambda path: path.write_bytes(b"Octave-1-L" + COUNTS.tobytes()), "Octave's binary format"),
    ],
)
def test_what_cannot_be_read_is_named_even_with_a_format(tmp_path, write, cause):
    write(tmp_path / "a.dat")
    with pytest.raises(FormatError, match=cause):
        imported(tmp_path / "a.dat", datatype="ci8")
