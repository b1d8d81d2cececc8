"""Rules that tie several keys of one point together."""

from testbed.campaign.channel_tables import ImpairmentsTable, longest_delay_s
from testbed.campaign.keys import Refusal
from testbed.campaign.schema import Campaign
from testbed.campaign.spelling import shown

MAX_FRAME_CELLS = 2**18
MAX_BURST_SAMPLES = 2**22

_PREAMBLE_SAMPLES = 400  # As in dsp.frame, which is too slow to import for reading a file.
_PUNCTURED_RATES = ("1/2", "2/3", "3/4", "5/6")  # As in dsp.coding, for the same reason.
_URI_KEYS = ("radio.uri", "radio.tx_uri", "radio.rx_uri")


def check_link(campaign: Campaign) -> None:
    """Refuse what the campaign's radios cannot do."""
    radio = campaign.radio
    if campaign.frame.layout == "paper" and not (radio.is_loopback and campaign.receiver.csi == "perfect"):
        raise Refusal(
            'frame.layout = "paper" has no preamble or pilots, so a receiver can neither find a frame nor estimate '
            'the channel. It needs the loopback and receiver.csi = "perfect"; otherwise use the layout "air".',
            "frame.layout",
        )
    if radio.is_loopback:
        return
    if "loopback" in radio.uris:
        raise Refusal(
            f"the transmitter is {shown(radio.uris[0])} and the receiver {shown(radio.uris[1])}, but the loopback "
            "cannot be paired with a radio. Set both radio.tx_uri and radio.rx_uri, or radio.uri alone.",
            *reversed(_URI_KEYS),
        )
    if campaign.receiver.csi == "perfect":
        raise Refusal(
            'receiver.csi = "perfect" needs the true channel, which only the loopback knows. Use "estimated".',
            "receiver.csi",
        )
    for name, value in campaign.impairments:
        if value != ImpairmentsTable.model_fields[name].default:
            raise Refusal(
                f"impairments.{name} = {shown(value)} cannot be applied to the radio {shown(radio.uris[0])}. "
                "[impairments] is for the loopback, and for the file given to `otfs emulate`.",
                f"impairments.{name}",
            )


def check_signal(campaign: Campaign) -> None:
    """Refuse a signal that cannot be built, or that is past a limit."""
    frame, radio = campaign.frame, campaign.radio
    if frame.file:
        _check_own_waveform(campaign)
    if campaign.channel.ebn0_db is not None and campaign.channel.snr_db is not None:
        raise Refusal(
            "channel.snr_db and channel.ebn0_db both set the signal over the noise. Give one of them.",
            "channel.snr_db",
            "channel.ebn0_db",
        )
    if frame.code != "ldpc" and frame.code_rate not in _PUNCTURED_RATES:
        raise Refusal(
            f'frame.code_rate = {shown(frame.code_rate)} needs frame.code = "ldpc". The rates of a convolutional code '
            f"are {', '.join(map(shown, _PUNCTURED_RATES))}.",
            "frame.code_rate",
            "frame.code",
        )
    if frame.pilots == "dd" and frame.layout != "air":
        raise Refusal(
            'frame.pilots = "dd" needs frame.layout = "air": the paper\'s layout has no pilots.', "frame.pilots"
        )
    if (cells := frame.symbols * frame.subcarriers) > MAX_FRAME_CELLS:
        raise Refusal(
            f"frame.symbols x frame.subcarriers makes {cells:,} cells; the limit is {MAX_FRAME_CELLS:,}.",
            "frame.symbols",
            "frame.subcarriers",
        )
    for name in ("prefix", "used_subcarriers"):
        if (value := getattr(frame, name) or 0) > frame.subcarriers:
            raise Refusal(
                f"frame.{name} = {value} must not be more than frame.subcarriers = {frame.subcarriers}.",
                f"frame.{name}",
                "frame.subcarriers",
            )
    if frame.symbols < 2 and frame.layout == "air":
        raise Refusal('frame.symbols = 1 must be 2 or more, unless frame.layout = "paper".', "frame.symbols")
    for name, most in (
        ("max_delay_s", frame.subcarriers / radio.bandwidth_hz),
        ("max_doppler_hz", radio.bandwidth_hz / 8),
    ):
        if (value := getattr(frame, name) or 0) > most:
            raise Refusal(
                f"frame.{name} = {shown(value)} is more than this frame can be laid out for; the limit is {most:.3g}.",
                f"frame.{name}",
            )
    if abs(radio.offset_hz) > (room_hz := radio.bandwidth_hz * (radio.oversampling - 1) / 2):
        raise Refusal(
            f"radio.offset_hz = {shown(radio.offset_hz)} moves the signal out of the sampled band: "
            f"radio.oversampling = {radio.oversampling} leaves {shown(room_hz)} Hz either way. Raise the oversampling.",
            "radio.offset_hz",
        )
    if abs(cfo_hz := campaign.impairments.cfo_hz) > (half_hz := radio.bandwidth_hz * radio.oversampling / 2):
        raise Refusal(
            f"impairments.cfo_hz = {shown(cfo_hz)} is more than half the sample rate, {shown(half_hz)} Hz, so it "
            "would alias to another offset.",
            "impairments.cfo_hz",
        )
    _check_delays(campaign)
    symbol = frame.subcarriers + frame.prefix
    gap = max(240, 3 * symbol) if frame.gap is None else frame.gap
    slot = _PREAMBLE_SAMPLES * (frame.layout == "air") + frame.symbols * symbol + gap
    if (samples := slot * len(frame.waveforms) * (frame.burst_frames or 1) * radio.oversampling) > MAX_BURST_SAMPLES:
        raise Refusal(
            f"the burst has {samples:,} samples at the radio's rate; the limit is {MAX_BURST_SAMPLES:,}. "
            "Lower frame.burst_frames, radio.oversampling or the size of the frame.",
            "frame.burst_frames",
            "radio.oversampling",
            "frame.symbols",
            "frame.subcarriers",
        )


def _check_delays(campaign: Campaign) -> None:
    channel, rate_hz = campaign.channel, campaign.radio.bandwidth_hz
    longest_s = longest_delay_s(rate_hz)
    delays = {
        "channel.delay_spread_s" if channel.delay_spread_s else "channel.paths": (channel.last_delay_s, longest_s),
        "channel.max_delay_s": (channel.max_delay_s or 0, longest_s),
        "impairments.loop_delay_s": (campaign.impairments.loop_delay_s, 10 * longest_s),
    }
    for key, (delay_s, limit_s) in delays.items():
        if delay_s > limit_s * (1 + 1e-9):
            raise Refusal(
                f"{key} makes a delay of {delay_s * rate_hz:,.0f} samples at radio.bandwidth_hz = {shown(rate_hz)}; "
                f"the limit is {limit_s * rate_hz:,.0f}.",
                key,
            )


def _check_own_waveform(campaign: Campaign) -> None:
    refused = {
        "channel.ebn0_db": (campaign.channel.ebn0_db is not None, "it has no bits. Set channel.snr_db"),
        "frame_errors": (campaign.frame_errors is not None, "it has no bits. `frames` counts its repetitions"),
        "channel.ebn0_by": (campaign.channel.ebn0_by == "noise", "its samples are exported as they were received"),
        "frame.layout": (campaign.frame.layout == "paper", "it is found by the preamble"),
    }
    for key, (is_set, reason) in refused.items():
        if is_set:
            raise Refusal(f"{key} does not go with frame.file: {reason}.", key, "frame.file")
