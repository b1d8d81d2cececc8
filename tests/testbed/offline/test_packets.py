import numpy as np
import pytest
import scipy.signal

from captures import StoreWriter
from testbed import InputError, decode
from testbed.offline import packets
from tests.dsp.dot11.transmitter import transmit, with_fcs
from tests.dsp.sync.bursts import tone

PSDU = with_fcs(np.random.default_rng(1), 80)


def stored(path, rate_hz, *recordings):
    with StoreWriter.create(path / "store", {"kind": "import"}) as writer:
        for samples in recordings:
            iq = samples.astype(np.complex64).view(np.float32).reshape(-1, 2)
            writer.add_capture(iq, scale=1.0, sample_rate_hz=rate_hz, metadata={})
    return path / "store"


def decode_packets(store, **settings):
    return decode(store, waveform="dot11", workers=1, **settings).packets


@pytest.mark.parametrize(("rate_hz", "rate_mbps"), [(20e6, 9), (10e6, 4.5), (5e6, 2.25)])
def test_rows_are_in_the_recordings_own_units(tmp_path, rate_hz, rate_mbps):
    wave = np.pad(transmit(PSDU, 9), 77)
    rows = list(decode_packets(stored(tmp_path, rate_hz, wave * tone(len(wave), 0.01), wave)))
    assert [row.pop("cfo_hz") for row in rows] == pytest.approx([0.01 * rate_hz, 0], abs=50)
    assert min(row.pop("snr_db") for row in rows) > 40
    same = {"start": 77, "rate_mbps": rate_mbps, "length": 80, "fcs_ok": True, "psdu": PSDU.hex()}
    assert rows == [{"capture": 0, **same}, {"capture": 1, **same}]


@pytest.mark.parametrize(("ratio", "offset_hz"), [(0.9, 0), (2, -5e6), (3.072, 20e6)])
def test_an_off_centre_channel_at_another_rate(tmp_path, ratio, offset_hz):
    wave = scipy.signal.resample(np.pad(transmit(PSDU, 24), (500, 1000))[:2000], round(2000 * ratio))
    wave *= tone(len(wave), (offset_hz + 50e3) / (20e6 * ratio))
    (row,) = decode_packets(stored(tmp_path, 20e6 * ratio, wave), bandwidth_hz=20e6, offset_hz=offset_hz)
    assert (row["psdu"], row["rate_mbps"], row["start"]) == (PSDU.hex(), 24, round(500 * ratio))
    assert row["cfo_hz"] == pytest.approx(50e3, abs=500)


def test_block_edges_lose_and_double_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(packets, "_BLOCK_SAMPLES", 3000)
    starts = [3000 * n + near for n, near in enumerate([0, -700, -320, -129, -128, -1, 0, 1, 127, 128])]
    wave, samples = transmit(PSDU, 12), np.zeros(29_000, complex)
    for start in starts:
        samples[start : start + len(wave)] = wave
    store = stored(tmp_path, 20e6, samples)
    rows = list(decode_packets(store))
    assert [(row["start"], row["fcs_ok"]) for row in rows] == [(start, True) for start in starts]
    assert list(decode(store, waveform="dot11", workers=2).packets) == rows


def test_the_longest_packet_may_begin_on_a_blocks_last_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(packets, "_BLOCK_SAMPLES", 50_000)
    psdu = with_fcs(np.random.default_rng(2), 4095)
    samples = np.pad(transmit(psdu, 6, clock_ppm=-40), (49_999, 3000))
    assert [row["psdu"] for row in decode_packets(stored(tmp_path, 20e6, samples))] == [psdu.hex()]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bandwidth_hz": 40e6}, "needs at least 34 MS/s"),
        ({"bandwidth_hz": 20}, "in hertz"),
        ({"bandwidth_hz": 0}, "in hertz"),
        ({"bandwidth_hz": float("nan")}, "in hertz"),
        ({"offset_hz": 2.412e9}, "not its carrier"),
    ],
)
def test_impossible_settings_are_refused_before_any_work(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        decode_packets(stored(tmp_path, 20e6, np.zeros(10)), **settings)


def test_an_unusual_rate_draws_a_hint(tmp_path, caplog):
    assert not list(decode_packets(stored(tmp_path, 40e6, np.zeros(1000))))
    assert "--bandwidth" in caplog.text
