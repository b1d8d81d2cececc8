"""The recorder against a transmitter whose clock and habits the test sets. Time is simulated, so no load matters."""

import itertools
import math
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import testbed
from captures import Store, read_decoding
from testbed.campaign.plan import conditions
from testbed.campaign.timetable import Timetable
from testbed.measure import clock, following, session
from testbed.measure.preflight import checked_plan
from testbed.measure.stepping import Stepper
from testbed.radios.loopback import Loopback
from testbed.transceiver.station import Station
from tests.campaigns import SMALL, last

GAINS = {"radio.tx_gain_db": [0, -6, -12]}
FORMATS = {"frame.modulation": ["bpsk", "qpsk", "16qam"]}
LINK = SMALL | {"channel.model": "none", "receiver.iterations": 1, "dwell_s": 5, "frames": 24}
RADIO = {"radio.uri": "pluto:ip:127.0.0.1", "radio.tx_gain_db": 0}  # Never opened: the road stands in for it.
BEGAN_S = 1.8e9


class Road(Loopback):
    """What a recorder hears. `sent` has the swept values that were on the air in each block, or None for silence."""

    def __init__(self, keys, ahead_s=0.0, retune_s=0.3, snr_db=lambda _: 25):
        super().__init__()
        campaign = testbed.load_campaign(None, LINK | keys)
        self.timetable = Timetable.of(campaign, conditions(campaign))
        self.ahead_s, self.retune_s, self.snr_db = ahead_s, retune_s, snr_db
        self.now_s, self.capture_s, self.sent = BEGAN_S + 0.7, 0.3, {}

    def sleep(self, seconds):
        self.now_s += seconds + 1e-3

    def describe(self):
        return replace(super().describe(), kind="emulated")

    def receive(self, count):
        step, into_s = divmod(self.now_s + self.ahead_s, self.timetable.dwell_s)
        condition, silent = self.timetable.condition(int(step)), into_s < self.retune_s
        level = {"channel.ebn0_db": None, "channel.snr_db": -60 if silent else self.snr_db(self.now_s - BEGAN_S)}
        far = Station.tuned(Loopback(), testbed.load_campaign(None, LINK | condition.values | level), None)
        far.send((len(self.sent),), self.timetable.payload_set(int(step)))
        self.sent[round(self.now_s, 3)] = None if silent else condition.values
        self.now_s += self.capture_s
        return replace(far.radio.receive(count), truth={})


@pytest.fixture
def record(tmp_path, monkeypatch):
    def run(road, keys, **options):
        monkeypatch.setattr(clock, "now_s", lambda: road.now_s)
        monkeypatch.setattr(following, "time", SimpleNamespace(sleep=road.sleep, monotonic=lambda: road.now_s))
        monkeypatch.setattr(session, "open_radio", contextmanager(lambda *_: (yield road)))
        return testbed.run({}, tmp_path / "s", LINK | RADIO | keys, transmit=False, workers=1, **options)

    return run


def charged(results, road):
    """For each capture that counts: the point that it was charged to, and what was on the air."""
    table = read_decoding(results.location, results.decoding).table("captures")
    pairs = []
    for capture in Store.open(results.location).captures():
        if table["use"][capture.index] == "counted":
            at_s = np.datetime64(capture.time_utc[:-1], "us").astype(float) / 1e6
            pairs.append((capture.metadata["values"], road.sent[min(road.sent, key=lambda each: abs(each - at_s))]))
    return pairs


def flags(results):
    return {flag for capture in Store.open(results.location).captures() for flag in capture.metadata["flags"]}


@pytest.mark.parametrize(("ahead_s", "order"), [(-1, "listed"), (1, "random")])
def test_the_guards_alone_hold_for_clocks_a_second_apart(record, ahead_s, order):
    keys = GAINS | {"order": order, "frames": 40}
    road = Road(keys, ahead_s, retune_s=0.99, snr_db=lambda _: -40)
    results = record(road, keys)
    pairs = charged(results, road)
    assert len(pairs) == 3 * 5
    assert all(point == sent for point, sent in pairs)
    assert {(row["frames"], row["frames_lost"]) for row in results.rows} == {(40, 40)}


@pytest.mark.parametrize(
    ("sweep", "ahead_s"), [(GAINS | {"frames": 40}, 2.2), (GAINS, -15), (FORMATS, 5), (FORMATS, -3602.4)]
)
def test_the_signal_shows_a_clock_that_is_further_off(record, caplog, sweep, ahead_s):
    road = Road(sweep, ahead_s)
    results = record(road, sweep)
    assert all(point == sent for point, sent in charged(results, road))
    assert "out_of_step" in flags(results)
    assert all(row["frames"] >= 16 and not row["frames_lost"] for row in results.rows)
    assert all(row["ber"] < 1e-3 for row in results.rows)
    assert ("ahead of" if ahead_s > 0 else "behind") in caplog.text


def test_weak_captures_from_before_a_wrong_clock_was_heard_do_not_count(record):
    road = Road(GAINS, 5, snr_db=lambda at_s: -40 if at_s < 14 else 25)
    results = record(road, GAINS)
    stored = [capture.metadata for capture in Store.open(results.location).captures()]
    assert any(facts["use"] == "counted" and not facts["quality"]["frames_found"] for facts in stored)
    assert all(point == sent for point, sent in charged(results, road))


def test_the_silence_of_a_slow_retune_is_no_loss(record):
    road = Road(GAINS, retune_s=2.7)
    results = record(road, GAINS)
    assert None in road.sent.values()
    assert all(point == sent for point, sent in charged(results, road))
    assert {(row["frames"], row["frames_lost"]) for row in results.rows} == {(24, 0)}


def test_noise_is_never_taken_for_another_step(record):
    keys = {"frames": 8 * 20, "dwell_s": 30}
    road = Road(keys, snr_db=lambda at_s: 8 - 2 * at_s)  # From a few errors to no frames found.
    results = record(road, keys)
    steps = [capture.metadata["step"] for capture in Store.open(results.location).captures()]
    assert not flags(results)
    assert {step["confirmed"] for step in steps} == {False, True}


def test_a_resumed_recording_joins_the_timetable_where_it_stands(record):
    road, count = Road(GAINS, 0.8), itertools.count()

    def interrupt(*_):
        if next(count) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record(road, GAINS, progress=interrupt)
    road.now_s += 1234.5
    results = record(road, GAINS, resume=True)
    assert all(point == sent for point, sent in charged(results, road))
    assert {(row["frames"], row["bit_errors"]) for row in results.rows} == {(24, 0)}


def test_a_capture_that_runs_into_the_guard_never_counts(record):
    road = Road(GAINS)
    road.capture_s = 2.5
    with pytest.raises(testbed.RadioError, match="Raise dwell_s"):
        record(road, GAINS)


def test_a_transmitter_with_another_sweep_is_named(record):
    with pytest.raises(testbed.InputError, match="same dwell_s, order and sweep"):
        record(Road({"radio.tx_gain_db": [0, -6]}), GAINS)


def test_the_transmitter_changes_at_each_boundary_and_says_when_it_was_late(monkeypatch, caplog):
    road, sent = Road(GAINS), []
    monkeypatch.setattr(clock, "now_s", lambda: road.now_s)
    monkeypatch.setattr(road, "transmit", lambda burst: sent.append((road._settings.tx_gain_db, burst)))
    stepper = Stepper(road, road.timetable, None)
    for now_s, left_s, steps in (4.9, 0.1, 1), (5.2, 4.8, 2), (10, 5, 3), (19, 1, 4):
        assert not caplog.text
        road.now_s = BEGAN_S + now_s  # A multiple of three steps.
        assert (stepper.keep_up(), len(sent)) == (pytest.approx(left_s, abs=1e-3), steps)
    assert [gain_db for gain_db, _ in sent] == [0, -6, -12, 0]
    assert not np.array_equal(sent[0][1], sent[3][1])
    assert "only after 4.00 s" in caplog.text


def test_a_swept_level_keeps_its_steps_below_the_given_gain(record, caplog):
    keys = {"channel.ebn0_db": [4, 10, 6, math.inf], "frames": 8}
    planned = checked_plan(testbed.load_campaign(None, LINK | RADIO | keys | {"radio.tx_gain_db": -20}), receives=False)
    assert [each.campaign.radio.tx_gain_db for each in planned] == [-26, -20, -24, -20]
    rows = record(Road(keys), keys).rows
    assert last(rows)["ebn0_db"] is None
    assert "change the transmitter's radio.tx_gain_db by -" in caplog.text


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"dwell_s": None}, "Set dwell_s = 5"), ({"dwell_s": 3, "clock_error_s": 2}, "Raise dwell_s above 4.3")],
)
def test_a_sweep_with_no_room_in_time_is_refused(keys, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.transmit({}, LINK | RADIO | GAINS | keys)


def test_run_holds_both_ends_and_ignores_the_timetable(tmp_path):
    for name, dwell_s in ("with", 3600), ("without", None):
        testbed.run({}, tmp_path / name, LINK | {"frames": 8, "dwell_s": dwell_s}, decode=False)
    stores = [Store.open(tmp_path / name) for name in ("with", "without")]
    assert np.array_equal(*(store.read(store.capture(0)) for store in stores))
