"""The packets of an 802.11 decoding."""

import itertools
from collections import Counter
from collections.abc import Iterator

from captures import Decoding
from testbed.plotting.formatting import counted, number
from testbed.reporting.page.blocks import MOST_ROWS, Section, Table
from testbed.results.rows import Row

_HEADERS = ("Capture", "First sample", "Rate (Mbit/s)", "Bytes", "SNR (dB)", "Carrier offset (kHz)", "FCS")


def packet_section(title: str, decoding: Decoding) -> Section:
    first, verdicts = list(itertools.islice(_packets(decoding), MOST_ROWS)), Counter[tuple[float, bool]]()
    verdicts.update((packet["rate_mbps"], packet["fcs_ok"]) for packet in _packets(decoding))
    if not first:
        advice = "Check the sample rate, the bandwidth, and whether I and Q are swapped."
        return Section(title, ["No 802.11 packets were found."], [advice])
    total, good = verdicts.total(), sum(count for (_, ok), count in verdicts.items() if ok)
    rates = ", ".join(
        f"{verdicts[rate, True]:,} of {verdicts[rate, True] + verdicts[rate, False]:,} at {rate:g} Mbit/s"
        for rate in sorted({rate for rate, _ in verdicts})
    )
    lines = [
        (
            str(packet["capture"]),
            f"{packet['start']:,}",
            f"{packet['rate_mbps']:g}",
            f"{packet['length']:,}",
            number(packet["snr_db"]),
            number(packet["cfo_hz"] / 1e3),
            "ok" if packet["fcs_ok"] else "bad",
        )
        for packet in first
    ]
    table = Table("Packet list", _HEADERS, lines, total, "", "packets", _packets(decoding), folded=total > 30)
    finding = f"{good:,} of {counted(total, 'packet')} passed the frame check sequence (FCS): {rates}."
    return Section(title, [finding], tables=[table])


def _packets(decoding: Decoding) -> Iterator[Row]:
    """Without their contents, which `otfs export` gives."""
    for batch in decoding.batches("packets", 2**12) if "packets" in decoding.tables else ():
        columns = {name: column.tolist() for name, column in batch.items() if name != "psdu"}
        yield from (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
