"""Our whole paths on one core: decoding a store, simulating, the loopback, the emulator and writing a store."""

import math
import time
from pathlib import Path

import numpy as np

import testbed
from captures import StoreWriter
from testbed.emulator import Emulator
from testbed.radios import Radio, open_radio
from testbed.radios.loopback import Loopback
from testbed.transceiver.station import Station

from .timing import Absent, Timing, one_core, timed

DECODE = "decode, the whole receiver"
SLOT_SAMPLES = 3520
AIR_FRAMES_PER_S = 10e6 / SLOT_SAMPLES
AIR = {
    "channel.model": "exponential",
    "channel.ebn0_db": 10,
    "impairments.cfo_hz": 140e3,
    "impairments.clock_ppm": 24,
    "impairments.dc_dbc": -25,
}
OTFS_FRAMES = {"frame.waveforms": ["otfs"], "frame.burst_frames": 64}


def make_store(path: Path, frames: int) -> Path:
    """`air` OTFS frames at 10 dB and 200 km/h, between two Plutos' oscillators, in 12 bits."""
    testbed.run({}, path, AIR | OTFS_FRAMES | {"frames": frames, "impairments.adc_bits": 12}, decode=False)
    return path


def time_decode(store: Path) -> Timing:
    with one_core():
        seconds, results = timed(lambda: testbed.decode(store, workers=1), 6)
    return Timing(DECODE, results.rows[-1]["frames"] / seconds, results.rows[-1]["ber"])


def time_simulate(waveform: str, iterations: int, frames: int = 8192) -> Timing:
    keys = {"frame.layout": "paper", "receiver.csi": "perfect", "frame.waveforms": [waveform], "frames": frames}
    with one_core():
        seconds, results = timed(lambda: testbed.simulate({}, keys | {"receiver.iterations": iterations}, workers=1), 4)
    return Timing(
        f"simulate, {waveform.upper()}, {iterations} pass{'es' * (iterations > 1)}",
        frames / seconds,
        results.rows[-1]["ber"],
    )


def frames_in_a_minute(trial: int = 1024) -> int:
    """The `frames` for which one worker simulates the demonstration for about a minute."""
    with one_core():
        seconds, _ = timed(lambda: testbed.simulate(None, {"frames": trial}, workers=1))
    return math.ceil(60 / seconds) * trial


def time_loopback() -> Timing:
    with one_core():
        return _time_radio("loopback", Loopback(), testbed.load_campaign({}, AIR | {"impairments.adc_bits": 12}))


def time_emulator(name: str, door: str, tx_gain_db: float) -> Timing | Absent:
    """The emulator, the driver library and our driver together, all on the one core."""
    air = testbed.load_campaign({}, AIR, emulator=True)
    try:
        with one_core(), Emulator(air) as emulator:
            uri = getattr(emulator, f"{door}_uri")
            if uri is None:
                return Absent(name, "its module cannot be built")
            keys = {"radio.uri": uri, "radio.carrier_hz": 2.4e9, "radio.tx_gain_db": tx_gain_db}
            with open_radio(uri, uri) as radio:
                return _time_radio(name, radio, testbed.load_campaign({}, keys))
    except testbed.OtfsError as error:
        return Absent(name, str(error))


def _time_radio(name: str, radio: Radio, campaign: testbed.Campaign) -> Timing:
    station = Station.tuned(radio, campaign, None)
    station.send((1,))
    seconds, block = timed(lambda: station.receive(32), 2)
    return Timing(name, len(block.iq) / SLOT_SAMPLES / seconds, math.nan)


def store_samples_per_s(path: Path, captures: int = 200) -> float:
    """By the clock on the wall, since each capture waits for the disk."""
    iq = np.random.default_rng(1).normal(0, 260, (66 * SLOT_SAMPLES, 2)).astype(np.int16)
    with one_core(), StoreWriter.create(path, {}) as writer:
        start = time.perf_counter()
        for _ in range(captures):
            writer.add_capture(iq, scale=1 / 2048, sample_rate_hz=20e6, metadata={})
        return captures * len(iq) / (time.perf_counter() - start)
