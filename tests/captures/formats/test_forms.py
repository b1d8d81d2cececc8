"""The same signal in any form gives the same samples."""

import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import loadmat, savemat, wavfile

from captures import FormatError
from testbed import decode
from testbed.exchange import import_recording
from tests.captures.forms import FORMS, RATE, imported, noise, parsed, signal


@pytest.mark.parametrize("name", FORMS)
def test_one_scale_everywhere(tmp_path, caplog, name):
    FORMS[name](tmp_path / name, noise(700))
    np.testing.assert_array_equal(imported(tmp_path / name), [signal(noise(700))])
    assert not caplog.messages


@mock.patch("captures.formats.streams.BLOCK_BYTES", 48)
@settings(max_examples=8, phases=[Phase.generate])
@given(arrays("<i2", st.tuples(st.integers(5, 15), st.just(2)), unique=True))
def test_any_values_in_any_form_across_block_edges(counts):
    with tempfile.TemporaryDirectory() as folder:
        for name, write in FORMS.items():
            write(Path(folder, name), counts)
            np.testing.assert_array_equal(parsed(Path(folder, name)), signal(counts), name)


@pytest.mark.parametrize("name", ["a.npz", "parts.npz", "column.mat", "a.sigmf.zip", "a.sigmf.gz"])
def test_a_containers_own_checksum_is_honoured(tmp_path, name):
    FORMS[name](tmp_path / name, noise(3000))
    content = bytearray((tmp_path / name).read_bytes())
    content[len(content) * 3 // 4] ^= 1
    (tmp_path / name).write_bytes(content)
    with pytest.raises(FormatError, match="damaged"):
        imported(tmp_path / name)


def packets_passed(path, out, **options):
    store = import_recording(path, out, overwrite=True, **options)
    return [row["fcs_ok"] for row in decode(store.location, waveform="dot11").packets]


def test_every_sigmf_form_decodes_18_of_18(recordings, tmp_path):
    listed = json.loads((recordings / "sigmf-forms/manifest.json").read_text())["files"]
    cases = [(form["file"], k) for form in listed for k, _ in enumerate(form.get("n_fcs_ok_per_channel", []))]
    assert len(cases) == 9
    for name, channel in [*cases, ("ncd.dat", 0), ("ci8.sigmf-data", 0), ("cu8", 0)]:
        assert packets_passed(recordings / "sigmf-forms" / name, tmp_path, channel=channel) == [True] * 18, name


@pytest.mark.parametrize(
    "name", ["a.cfile", "complex.npy", "parts.npz", "column.mat", "row73.mat", "pcm16.wav", "german.csv", "python.txt"]
)
def test_the_same_recording_in_other_formats_decodes_18_of_18(recordings, tmp_path, name):
    FORMS[name](tmp_path / name, np.fromfile(recordings / "dot11/conducted_dot11a_36mbps.dat", "<i2").reshape(-1, 2))
    assert packets_passed(tmp_path / name, tmp_path / "store", sample_rate_hz=RATE) == [True] * 18


def test_files_that_matlab_wrote_give_scipys_values(recordings):
    for name, variable in [("RX.mat", "RX"), ("RX2.mat", "RX"), ("TX_signal.mat", "TX_signal")]:
        expected = loadmat(recordings / "ad9361" / name)[variable].astype(np.complex64)
        np.testing.assert_array_equal(imported(recordings / "ad9361" / name), expected)


def test_a_variable_a_channel_and_the_rate_are_chosen(tmp_path):
    x, path = signal(noise()), tmp_path / "a.mat"
    savemat(path, {"tx": x, "rx": np.stack([x, 2 * x], axis=1), "Fs": 5e6, "fc": 2.4e9, "level": x.real})
    with pytest.raises(FormatError, match=r"tx \(300, complex\), rx .*--variable"):
        imported(path)
    with pytest.raises(FormatError, match="real-valued"):
        imported(path, variable="level")
    with pytest.raises(FormatError, match="no channel 2"):
        imported(path, variable="rx", channel=2)
    store = import_recording(path, tmp_path / "store", variable="rx", channel=1)
    assert (store.capture(0).sample_rate_hz, store.capture(0).carrier_hz) == (5e6, 2.4e9)
    np.testing.assert_array_equal(store.read(store.capture(0)), 2 * x)


def test_no_pickle_is_loaded(tmp_path):
    class Witness:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    np.save(tmp_path / "a.npy", np.array([Witness()]))
    np.savez(tmp_path / "a.npz", x=np.array([Witness()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(FormatError, match="pickles are never loaded"):
            imported(tmp_path / name)
    assert not (tmp_path / "loaded").exists()


def test_counts_are_scaled_when_their_type_is_given(tmp_path, caplog):
    np.savetxt(tmp_path / "a.csv", noise(), "%d", ",")
    np.save(tmp_path / "a.npy", noise().ravel().astype(float))
    for name in ("a.csv", "a.npy"):
        np.testing.assert_array_equal(imported(tmp_path / name, datatype="ci16_le"), [signal(noise())])
    assert not caplog.messages
    np.testing.assert_array_equal(imported(tmp_path / "a.csv"), [signal(noise()) * 32768])
    assert "full scale is 1" in caplog.text


def test_a_wav_file_of_eight_bits_and_one_of_one_channel(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48000, np.array([[128, 192], [0, 255]], np.uint8))
    np.testing.assert_array_equal(imported(tmp_path / "a.wav"), [[0.5j, -1 + 127j / 128]])
    wavfile.write(tmp_path / "a.wav", 48000, noise()[:, 0])
    with pytest.raises(FormatError, match="real-valued"):
        imported(tmp_path / "a.wav")


@pytest.mark.parametrize("size", [0, 2**32 - 1])
def test_a_wav_file_whose_recorder_never_wrote_the_size(tmp_path, caplog, size):
    FORMS["pcm16.wav"](path := tmp_path / "a.wav", noise())
    content = path.read_bytes()
    path.write_bytes(content[:40] + size.to_bytes(4, "little") + content[44:])
    np.testing.assert_array_equal(imported(path), [signal(noise())])
    assert "header gives" in caplog.text
