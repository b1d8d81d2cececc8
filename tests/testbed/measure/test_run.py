"""Campaigns on the loopback, from the file to the rows."""

from dataclasses import replace

import numpy as np
import pytest

import testbed
from captures import Store, StoreError, StoreWriter, read_decoding
from testbed import InputError
from testbed.measure import judging
from testbed.radios import Block
from testbed.radios.loopback import Loopback
from tests.campaigns import PAPER, TWO_PLUTOS, counts, last


@pytest.fixture
def run(tmp_path):
    return lambda keys, name="store", **options: testbed.run({}, tmp_path / name, keys, workers=1, **options)


def facts(results):
    return [capture.metadata for capture in Store.open(results.location).captures()]


def test_otfs_beats_ofdm_between_two_plutos_and_decodes_the_same_again(run):
    results = run(
        TWO_PLUTOS | {"frames": 1000, "channel.ebn0_db": 10, "receiver.detector": "tf", "impairments.adc_bits": 12}
    )
    assert {(row["frames"], row["frames_lost"]) for row in results.rows} == {(1000, 0)}
    assert last(results.rows, waveform="otfs")["bit_errors"] < last(results.rows, waveform="ofdm")["bit_errors"] / 3
    assert testbed.decode(results.location, workers=1).rows == results.rows
    first = Store.open(results.location).capture(0)
    assert (first.dtype, first.scale) == ("int16", 1 / 2048)
    assert first.metadata["quality"]["cfo_hz"] == pytest.approx(140e3, abs=500)
    assert first.metadata["quality"]["clock_ppm"] == pytest.approx(24, abs=3)


@pytest.mark.parametrize("keys", [TWO_PLUTOS, PAPER | {"receiver.detector": ["ep", "bound"]}])
def test_a_run_counts_as_the_sample_level_simulation(run, keys):
    keys = keys | {"frames": 50, "channel.ebn0_db": [4, 6], "simulate.model": "samples"}
    assert counts(run(keys).rows) == counts(testbed.simulate({}, keys, workers=1).rows)


@pytest.mark.parametrize("keys", [{"channel.model": "awgn", "frames": 16}, {"frames": 400}])
def test_measured_ebn0_is_the_truth(run, keys):
    for row in run(TWO_PLUTOS | keys | {"channel.ebn0_db": [2, 12, 25], "receiver.iterations": 1}).rows:
        assert row["ebn0_measured_db"] == pytest.approx(row["ebn0_db"], abs=0.3)
        assert row["ebn0_total_db"] - row["ebn0_measured_db"] == pytest.approx(10 * np.log10(3280 * 52 / 64 / 1728))


def test_a_steady_spur_on_a_data_subcarrier_costs_ofdm_little(run):
    keys = {"frames": 200, "frame.waveforms": ["ofdm"], "channel.model": "awgn", "channel.ebn0_db": 3.5}
    spurred = last(run(keys | {"impairments.spur_dbc": 0, "impairments.spur_hz": 1.3e6}).rows)
    assert spurred["ber"] < 1.3 * last(run(keys, "clean").rows)["ber"]


def test_points_that_differ_only_in_the_receiver_share_their_captures(run):
    results = run({"frames": 8, "receiver.csi": ["pilots", "estimated"], "channel.ebn0_db": [4, 5]})
    assert [each["values"] for each in facts(results)] == [{"channel.ebn0_db": 4}, {"channel.ebn0_db": 5}]
    first = [row["bit_errors"] for row in results.rows if row["iteration"] == 1]
    assert first[:4] == first[4:]


def test_repetitions_add_up_in_a_seeded_random_order(run):
    keys = {"frames": 4, "repetitions": 2, "channel.ebn0_db": [2, 3, 4, 5]}
    shuffled, listed = run(keys | {"order": "random"}), run(keys, "listed")
    order = [each["point"] for each in facts(shuffled)]
    assert sorted(order[:4]) == sorted(order[4:]) == [0, 1, 2, 3] != order[:4]
    # Payload set 0 goes to whichever point comes first. All the others are the same in either order.
    firsts = {2, keys["channel.ebn0_db"][order[0]]}
    others = [counts([row for row in each.rows if row["ebn0_db"] not in firsts]) for each in (shuffled, listed)]
    assert others[0] == others[1] != []
    assert shuffled.rows[0]["frames"] == 8


@pytest.mark.parametrize("decode", [True, False])
def test_an_error_count_ends_a_point_on_the_best_curve(run, decode):
    results = run({"frames": 10_000, "frame_errors": 12, "channel.ebn0_db": 6.5}, decode=decode)
    best = last(testbed.decode(results.location, workers=1).rows, waveform="otfs")
    assert best["frame_errors"] - facts(results)[-1]["quality"]["frame_errors"][0] < 12 <= best["frame_errors"]


def test_noise_added_offline_gives_the_curve_of_real_noise_and_is_marked(run):
    keys = {"frames": 128, "channel.model": "awgn", "channel.ebn0_db": [2, 3], "receiver.iterations": 1}
    added, real = run(keys | {"channel.ebn0_by": "noise"}), run(keys, "real")
    assert len(facts(added)) == 4
    for ours, theirs in zip(added.rows, real.rows, strict=True):
        assert (ours["noise_added"], theirs["noise_added"]) == (True, False)
        assert ours["ebn0_measured_db"] == pytest.approx(ours["ebn0_db"], abs=0.1)
        assert ours["ber"] == pytest.approx(theirs["ber"], rel=0.25)
    assert last(testbed.decode(added.location, {"channel.ebn0_db": 15}).rows)["bit_errors"] == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channel.ebn0_db": -30}, "no signal"),
        ({"impairments.cfo_hz": 1.5e6, "channel.ebn0_db": 15}, "carrier offset of 1500 kHz"),
        ({"impairments.dc_dbc": 16, "impairments.spur_dbc": 30, "impairments.adc_bits": 12}, "clipping"),
    ],
)
def test_a_point_with_no_frames_is_all_lost_and_says_why(run, caplog, keys, cause):
    row = last(run(keys | {"frames": 8, "channel.model": "awgn"}).rows)
    assert (row["frames"], row["frames_lost"], row["frame_errors"], row["ber"], row["ber_found"]) == (
        8,
        8,
        8,
        0.5,
        None,
    )
    assert "No frames found" in caplog.text
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("flags", "uses"),
    [
        (["overflow", None], ["retried", "counted"]),
        (["overflow"] * 3, ["retried", "retried", "counted"]),
        (["underflow"] * 3 + [None], ["retried", "retried", "excluded", "counted"]),
    ],
)
def test_a_flagged_capture_is_kept_and_retried_with_the_same_burst(run, monkeypatch, flags, uses):
    receive, due = Loopback.receive, iter(flags)

    def flagged(self, count):
        block = receive(self, count)
        return Block(block.iq, block.scale, frozenset({next(due)} - {None}))

    monkeypatch.setattr(Loopback, "receive", flagged)
    results = run({"frames": 8})
    store = Store.open(results.location)
    assert [each["use"] for each in facts(results)] == uses
    assert np.array_equal(store.read(store.capture(0)), store.read(store.capture(1)))
    assert (results.rows[0]["frames"], results.rows[0]["captures_excluded"]) == (8, uses.count("excluded"))


def test_a_radio_that_flags_every_capture_ends_the_run(run, monkeypatch, tmp_path):
    receive = Loopback.receive
    monkeypatch.setattr(Loopback, "receive", lambda *given: replace(receive(*given), flags=frozenset({"late"})))
    with pytest.raises(testbed.RadioError, match=r"3 captures in a row.*late"):
        run({"frames": 1000, "frame.burst_frames": 2, "radio.retries": 1})
    assert Store.open(tmp_path / "store").capture_count == 6


def test_a_failing_receiver_does_not_cost_the_capture(run, monkeypatch, tmp_path):
    monkeypatch.setattr(judging.FrameJudge, "quality", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run({"frames": 8})
    assert Store.open(tmp_path / "store").capture_count == 1
    monkeypatch.undo()
    assert last(run({"frames": 8}, resume=True).rows)["frames"] == 8


def test_the_store_explains_itself(run):
    results = run({"frames": 4, "metadata.operator": "=night shift"})
    store = Store.open(results.location)
    assert store.metadata["campaign"]["metadata"] == {"operator": "=night shift"}
    assert store.metadata["versions"]["otfs-testbed"] == testbed.__version__
    assert [event["event"] for event in store.events()] == ["start", "end"]
    arrays, notes = store.sent(store.capture(0).metadata["sent"])
    assert (arrays["waveform"].shape, arrays["bits"].shape, notes["frame"]["gap"]) == ((225_280,), (64, 1694), 240)
    frames = read_decoding(results.location, results.decoding).table("frames")
    assert np.sum(frames["status"] == "found") == 8


def test_a_store_is_never_replaced_unasked_or_for_a_plan_that_fails(run, tmp_path):
    kept = Store.open(run({"frames": 4}).location).capture(0).checksum
    with pytest.raises(InputError, match="--overwrite"):
        run({"frames": 4})
    with pytest.raises(InputError, match="tx_gain_db"):
        run({"frames": 4, "radio.tx_gain_db": [0, 150]}, overwrite=True)
    with pytest.raises(InputError, match="frames was 4 and is now 5"):
        run({"frames": 5}, resume=True)
    with StoreWriter.resume(tmp_path / "store", {}):
        for option in ("resume", "overwrite"):
            with pytest.raises(StoreError, match="another process"):
                run({"frames": 4}, **{option: True})
    assert Store.open(tmp_path / "store").capture(0).checksum == kept
    assert last(run({"frames": 5}, overwrite=True).rows)["frames"] == 5
