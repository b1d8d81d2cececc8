"""What differs between SoapySDR devices and cannot be asked of them. Each figure is from the device's own driver."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Model:
    """The defaults are for a device that we have never heard of, and trust it as little as will let it work."""

    names: str = ""  # a pattern for a word of its driver key, hardware key, type or product
    reports_underruns: bool = False
    clock_runs: bool | None = None  # while no stream does. None: look
    sends_on_time: bool = True  # if its clock runs
    queue_samples: int | None = None  # the most that lies between a write and the antenna
    keeps_streams: bool = False  # it calibrates itself for each new stream, and empties a stream that is started again
    offsets_lo: bool = True  # if it has a digital tuner
    highest_master_clock_hz: float | None = None  # where we may choose that clock
    amplifier: str | None = None  # a gain stage to switch on last. The others are then set one by one too
    sustained_rate_hz: float = math.inf
    advice: str = "Use a low sample rate and an idle computer."  # against gaps that it does not report
    device_arguments: Mapping[str, str] = field(default_factory=dict)
    tx_stream_arguments: Mapping[str, str] = field(default_factory=dict)


_USRP = Model(r"usrp2|e3xx", reports_underruns=True, clock_runs=True)

MODELS = (
    replace(
        _USRP,
        names=r"b2\d\d(mini)?",
        highest_master_clock_hz=61.44e6,
        # UHD's own 16 USB frames last 3 ms at 10 MS/s, and another Python thread may keep the sender waiting for 5.
        device_arguments={"num_send_frames": "256", "num_recv_frames": "256"},
    ),
    replace(
        _USRP,
        names=r"[xn]3\d\d|n3xx|x4xx|x4\d\d",
        # The device holds 65,536 samples. UHD queues frames on the computer only if a thread of its own sends them.
        device_arguments={"send_offload": "1", "num_send_frames": "512"},
    ),
    _USRP,
    Model(
        r"pluto(sdr)?",
        queue_samples=8 * 4096,
        sustained_rate_hz=4e6,
        advice="Use a pluto: URI, which repeats the burst inside the radio.",
    ),
    # The module has 15 buffers, and libhackrf 4 that begin as zeros. One more is being filled, and one is leaving.
    Model(r"hackrf", reports_underruns=True, queue_samples=21 * 131_072, amplifier="AMP"),
    # It reports an underrun only once its queue has been empty for 100 ms. Up to 2^19 samples more are on the USB.
    Model(
        r"lime\w*",
        clock_runs=False,
        queue_samples=(1 << 20) + (1 << 19),
        keeps_streams=True,
        offsets_lo=False,
        tx_stream_arguments={"bufferLength": str(1 << 20)},
    ),
    Model(r"rtl-?sdr", clock_runs=False, offsets_lo=False),
    # After a gap that nobody is told of, its clock no longer says which sample is leaving.
    Model(r"bladerf\d?", clock_runs=True, sends_on_time=False, queue_samples=48 * 4096),
)
UNKNOWN = Model()


def model_named(names: Iterable[str]) -> Model:
    """The first model that one of these names belongs to."""
    text = " ".join(names)
    return next((model for model in MODELS if re.search(rf"\b({model.names})\b", text, re.IGNORECASE)), UNKNOWN)
