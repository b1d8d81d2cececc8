"""Showing what `run`, `decode` and `simulate` found."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.cli.output import print_json_list, print_table, print_text
from testbed.errors import OtfsError

if TYPE_CHECKING:
    from testbed.results.rows import Results

_MOST_PACKETS = 2000
_MOST_REPETITIONS = 24


def beside(store: str | Path, ending: str) -> Path:
    """A file next to a store: results/demo.zarr and "ber.png" give results/demo-ber.png."""
    path = Path(store)
    path = path if path.name not in ("", "..") else path.resolve()
    return path.with_name(f"{path.name.removesuffix('.zarr')}-{ending}")


@contextmanager
def optional(what: str) -> Iterator[None]:
    """A file beside the store that cannot be written must not hide the results."""
    from captures import CapturesError

    try:
        yield
    except (OtfsError, CapturesError, OSError) as error:
        logging.getLogger(__name__).warning(f"{what} was not written. {error}")


def write_figures(results: "Results", picture: Path, files: dict[str, Path], overwrite: bool) -> None:
    """The BER as PNG, and as PDF unless a user's own file has that name."""
    from testbed.reporting import write_ber_figure
    from testbed.reporting.files import check_figure_place

    files["figure"] = write_ber_figure(results, picture)
    with optional("The PDF file"):
        check_figure_place(picture.with_suffix(".pdf"), overwrite)
        files["pdf"] = write_ber_figure(results, picture.with_suffix(".pdf"))


def show(results: "Results", files: Mapping[str, Path], as_json: bool) -> None:
    from testbed.results.rows import warnings_of

    for text in warnings_of(results.rows):
        logging.getLogger(__name__).warning(text)
    if as_json:
        name, found = ("rows", results.rows) if results.packets is None else ("packets", results.packets)
        rest: dict[str, Any] = {"location": results.location, "decoding": results.decoding, **files}
        if results.repetitions is not None:
            name, found, rest = "repetitions", results.repetitions, {"points": results.points} | rest
        print_json_list(name, found, rest)
        return
    if results.packets:
        _show_packets(results.packets)
    if results.repetitions:
        _show_repetitions(results.repetitions, results.points)
    if results.rows:
        _show_rows(results.rows)
        _show_gains(results)
    if results.location:
        print_text(f"Store: {results.location}" + (f", decoding {results.decoding}" if results.decoding else ""))
    for kind, path in files.items():
        print_text(f"{kind.upper() if kind in ('csv', 'pdf') else kind.capitalize()}: {path}")


def _show_rows(rows: Sequence[Mapping[str, Any]]) -> None:
    """Each curve's first and last iteration; the JSON has them all."""
    level, title = ("snr", "SNR") if {"channel.snr_db", "snr_db"} & rows[0]["point"].keys() else ("ebn0", "Eb/N0")
    keys = [key for key in rows[0]["point"] if key != f"channel.{level}_db" or rows[0]["ebn0_db"] is None]
    lost, warned = (any(row[name] for row in rows) for name in ("frames_lost", "warnings"))
    following = [*(row["iteration"] for row in rows[1:]), 1]
    lines = [
        (
            *(row["point"][key] for key in keys),
            _number(row[f"{level}_db"], ".4g"),
            _number(row[f"{level}_measured_db"], ".1f"),
            *(row[key] for key in ("waveform", "detector", "iteration", "frames", "frames_lost", "frame_errors")),
            row["bit_errors"],
            _number(row["ber"], ".2e"),
            f"{row['ber_low']:.1e} to {row['ber_high']:.1e}",
            *[_number(row["ber_found"], ".2e")] * lost,
            *["yes" if row["warnings"] else "no"] * warned,
        )
        for row, after in zip(rows, following, strict=True)
        if row["iteration"] == 1 or after == 1
    ]
    headers = [*keys, title, "measured", "waveform", "detector", "iter", "frames", "lost", "bad", "bit errors", "BER"]
    headers += ["95 % interval", *["BER of found"] * lost, *["warning"] * warned]
    print_table(headers, lines, spare=("bit errors", "bad"))
    if any(row["noise_added"] for row in rows):
        print_text(f"Noise was added offline to reach these {title}.")
    if models := dict.fromkeys(f'"{row["model"]}"' for row in rows if row["model"]):
        print_text(f"Simulated with simulate.model = {' and '.join(models)}.")
    print_text()


def _show_gains(results: "Results") -> None:
    from testbed.reporting import gain_sentences

    for sentence in gain_sentences(results):
        print_text(sentence)


def _show_packets(packets: Sequence[Mapping[str, Any]]) -> None:
    lines = [
        (
            p["capture"],
            p["start"],
            round(p["cfo_hz"]),
            _number(p["snr_db"], ".1f"),
            p["rate_mbps"],
            p["length"],
            "ok" if p["fcs_ok"] else "bad",
        )
        for p in packets[:_MOST_PACKETS]
    ]
    print_table(["capture", "start", "CFO (Hz)", "SNR (dB)", "Mbit/s", "bytes", "FCS"], lines)
    if len(packets) > _MOST_PACKETS:
        print_text("... --json and `otfs export --what rows` give them all.")
    print_text(f"\n{sum(packet['fcs_ok'] for packet in packets)} of {len(packets)} packets pass their FCS.")


def _show_repetitions(repetitions: Sequence[Mapping[str, Any]], points: Sequence[Mapping[str, Any]]) -> None:
    def measures(row: Mapping[str, Any]) -> list[str | None]:
        spread_ns = row["delay_spread_s"] and row["delay_spread_s"] * 1e9
        values = (row["snr_db"], row["sinr_db"], row["cfo_hz"], row["clock_ppm"], spread_ns)
        return [_number(value, form) for value, form in zip(values, (".1f", ".1f", ".0f", ".1f", ".0f"), strict=True)]

    headers = ["SNR (dB)", "SINR (dB)", "CFO (Hz)", "clock (ppm)", "spread (ns)"]
    if len(repetitions) <= _MOST_REPETITIONS:
        print_table(["capture", "start", *headers], [[r["capture"], r["start"], *measures(r)] for r in repetitions])
    else:
        print_text(f"--json and `otfs export --what rows` list all {len(repetitions):,} repetitions.")
    print_text()
    lines = [[*point["point"].values(), point["repetitions"], point["missed"], *measures(point)] for point in points]
    print_table([*points[0]["point"], "repetitions", "missed", *headers], lines)
    print_text()


def _number(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)
