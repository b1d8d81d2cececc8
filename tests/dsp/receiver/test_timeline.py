import numpy as np
import pytest
from scipy.signal import resample

from dsp.arrays import complex_noise
from dsp.receiver import find_timelines
from dsp.receiver.synchronisation.identity import find_anchors
from dsp.receiver.synchronisation.schedule import Status, account
from dsp.sync import find_preambles
from tests.campaigns import burst_of

SLOT, FRAME = 3520, 3280
BURST = burst_of()
FORM = BURST.format


def noisy(samples, snr_db=10):
    return (samples + complex_noise(np.random.default_rng(0), samples.shape, 10 ** (-1.5 - snr_db / 10))).astype(
        np.complex64
    )


def timelines(samples):
    return find_timelines(samples, FORM, find_anchors(samples, FORM, find_preambles(samples)), 16)


def schedule(samples, rounds=None, always_on=True):
    found = timelines(samples)
    starts, numbers = (
        np.concatenate([np.zeros(0, int), *(getattr(t, name) for t in found)]) for name in ("starts", "numbers")
    )
    return account(FORM, starts, numbers, len(samples), rounds=rounds, always_on=always_on)


def tally(found):
    return {status.name: int(np.sum(found.status == status)) for status in Status if status in found.status}


@pytest.mark.parametrize(("cfo_hz", "extra"), [(-320e3, 11), (312.5e3, 0), (320e3, -11)])
def test_timing_and_offsets_are_those_put_in(cfo_hz, extra):
    stretch = 1 + extra / len(BURST.samples)  # 49 ppm
    samples = np.roll(resample(BURST.samples, len(BURST.samples) + extra), -50_000)
    (timeline,) = timelines(noisy(samples * np.exp(2j * np.pi * cfo_hz / 10e6 * np.arange(len(samples)))))
    slots = np.arange(15, 15 + 63)
    assert timeline.numbers.tolist() == (slots % 64).tolist()
    assert timeline.starts == pytest.approx(slots * SLOT * stretch - 50_000, abs=1)
    assert timeline.cfo * 10e6 == pytest.approx(cfo_hz, abs=200)
    assert timeline.stretch == pytest.approx(stretch, abs=2e-6)


def test_a_frame_is_known_by_its_preamble_alone():
    samples = BURST.samples[37 * SLOT - 100 : 38 * SLOT].copy()
    samples[500:] = 0
    assert timelines(noisy(samples))[0].numbers.tolist() == [37]


@pytest.mark.parametrize("keys", [{"seed": 2}, {"frame.modulation": "16qam"}])
def test_another_campaigns_frames_are_not_ours(keys):
    assert timelines(noisy(burst_of(keys).samples)) == []


def test_missing_frames_are_lost_and_those_at_the_edges_cut():
    samples = BURST.samples.copy()
    for slot in (1, 2, 10, 19):
        samples[slot * SLOT : (slot + 1) * SLOT] = 0
    found = schedule(noisy(samples[1000 : 20 * SLOT + 1000]))
    assert tally(found) == {"CUT": 2, "SPARE": 1, "LOST": 3, "FOUND": 15}  # Frame 1 has no partner.
    assert found.numbers[found.status == Status.LOST].tolist() == [2, 10, 19]


def test_only_the_first_rounds_count():
    assert tally(schedule(noisy(BURST.samples[: 20 * SLOT]), rounds=3)) == {"FOUND": 6, "SPARE": 14, "CUT": 1}


@pytest.mark.parametrize("dropped", [100, SLOT, 5 * SLOT + 77])
def test_dropped_samples_cut_frames_and_lose_none(dropped):
    found = schedule(noisy(np.delete(BURST.samples[: 30 * SLOT], slice(10 * SLOT + 1500, 10 * SLOT + 1500 + dropped))))
    counted = found.numbers[found.status == Status.FOUND].tolist()
    assert Status.LOST not in found.status
    assert counted == [*range(10), *range(12 if dropped <= SLOT else 16, 30)]


def test_silence_is_a_pause_only_between_whole_bursts_of_another_tools_recording():
    quiet = np.zeros(4 * SLOT + 100)
    samples = noisy(np.concatenate([quiet, BURST.samples, quiet, BURST.samples[: 10 * SLOT], quiet]))
    assert tally(schedule(samples, always_on=False)) == {"FOUND": 74, "LOST": 4, "CUT": 1}
    assert tally(schedule(samples))["LOST"] >= 8


def test_with_no_frames_all_that_were_due_are_lost():
    assert tally(schedule(noisy(np.zeros(20 * SLOT)), rounds=5)) == {"LOST": 10}
