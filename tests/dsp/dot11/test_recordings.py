"""Real packets. The manifest's bytes are proved by their FCS; its starts and offsets are model-labelled estimates."""

import hashlib
import json

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.dot11 import receive_packets
from tests.dsp.sync.bursts import tone

NAMES = ["a_6mbps", "a_9mbps", "a_12mbps", "a_18mbps", "a_36mbps", "n_26mbps"]


def load(recordings, name):
    """The samples, scaled so that the packets have about unit power, and the manifest's packets."""
    file = f"conducted_dot11{name}.dat"
    manifest = json.loads((recordings / "dot11" / "manifest.json").read_text())
    (packets,) = [entry["packets"] for entry in manifest["files"] if entry["file"] == file]
    samples = np.fromfile(recordings / "dot11" / file, "<i2").astype(np.float32).view(np.complex64)
    return samples / np.std(samples[packets[0]["start"] + 160 :][:400]), packets


def digests(packets):
    return [hashlib.sha256(packet.psdu).hexdigest() if packet.fcs_ok else None for packet in packets]


@pytest.mark.parametrize("name", NAMES)
def test_every_packet_is_as_the_manifest_says(recordings, name):
    samples, expected = load(recordings, name)
    packets = receive_packets(samples)
    assert digests(packets) == [entry.get("psdu_sha256") for entry in expected]
    for packet, entry in zip(packets, expected, strict=True):
        assert (packet.bits_per_symbol / 4, len(packet.psdu)) == (entry["rate_mbps"], entry["length"])
        assert packet.start == pytest.approx(entry["start"], abs=4)
        assert packet.cfo * 20e6 == pytest.approx(entry["cfo_hz"], abs=3000)


@pytest.mark.parametrize(("name", "snr_db"), [("a_6mbps", 3), ("a_12mbps", 6), ("a_36mbps", 17)])
def test_with_noise_a_large_offset_dc_and_a_spur(recordings, name, snr_db):
    samples, expected = load(recordings, name)
    noise = complex_noise(np.random.default_rng(1), samples.shape, 10 ** (-snr_db / 10))
    samples = samples * tone(len(samples), -0.035) + noise + 1 + tone(len(samples), 0.171, 3)
    assert digests(receive_packets(samples)) == [entry["psdu_sha256"] for entry in expected]


def test_through_an_echo(recordings):
    samples, expected = load(recordings, "a_36mbps")
    packets = receive_packets(np.convolve(samples, np.r_[0.7j, np.zeros(9), 1]))
    assert digests(packets) == [entry["psdu_sha256"] for entry in expected]


@pytest.mark.parametrize("inside", [0, 4])
def test_each_packet_cut_out_alone(recordings, inside):
    samples, expected = load(recordings, "a_36mbps")
    for entry in expected:
        symbols = -(-(22 + 8 * entry["length"]) // (4 * entry["rate_mbps"]))
        piece = samples[entry["start"] + inside : entry["start"] + 400 + 80 * symbols - inside]
        assert digests(receive_packets(piece)) == [entry["psdu_sha256"]]
