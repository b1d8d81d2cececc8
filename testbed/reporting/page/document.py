"""`report`, as a notebook and the command line call it."""

from collections.abc import Sequence
from pathlib import Path

from testbed.errors import InputError
from testbed.offline.frames import Progress
from testbed.plotting.formatting import printable
from testbed.reporting.files import check_place, folder_of, report_beside, write_report
from testbed.reporting.inputs.simulation import simulated_curves
from testbed.reporting.inputs.sources import Source, open_sources, warn_of_gaps
from testbed.reporting.page.diagnostics import diagnostics_section
from testbed.reporting.page.drive import drive_section
from testbed.reporting.page.packets import packet_section
from testbed.reporting.page.performance import gains_of, performance_section
from testbed.reporting.page.provenance import channel_statement, provenance_section
from testbed.reporting.page.rendering import Placed, build_page
from testbed.reporting.page.repetitions import repetition_section
from testbed.reporting.page.reproduction import add_commands, decode_advice, report_command
from testbed.results.choosing import stem_of

MOST_EXPLAINED = 4
"""Sources that get figures of their own. All are in the overlaid ones."""


def report(
    stores: Sequence[str | Path] | str | Path,
    out: str | Path | None = None,
    *,
    decodings: Sequence[str] = (),
    target_ber: float | None = None,
    simulated: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML page on stores or results folders, with a folder of its figures and numbers, and give its path.

    Each store's newest decoding is shown, or those named in `decodings`; several are overlaid. Gains are taken at
    `target_ber`, or else at the first of 1e-4, 1e-3 and 1e-2 that the data reaches. `simulated` adds the simulated
    curves for the same settings, which `workers` compute. No store is changed, and only a report is replaced.
    """
    stores = [stores] if isinstance(stores, str | Path) else stores
    if not stores:
        raise InputError("Give at least one store to report on.")
    if target_ber is not None and not 0 < target_ber < 0.5:
        raise InputError(f"--target-ber is {target_ber:g}. It must lie between 0 and 0.5, as 1e-4 does.")
    decodings = [decodings] if isinstance(decodings, str) else decodings
    sources = open_sources(stores, decodings)
    page = _beside(sources) if out is None else Path(out)
    check_place(page)
    for source in sources:
        warn_of_gaps(source)
        if source.decoding is None:
            source.warn(decode_advice(source))

    gains = {source: gains_of(source, target_ber) for source in sources}
    curves = [
        curve
        for source in sources
        if simulated and not source.is_simulation
        for curve in simulated_curves(source, workers, progress)
    ]
    sections: list[Placed] = []
    if any(source.curves for source in sources):
        sections.append(("", performance_section(sources, [each for own in gains.values() for each in own], curves)))
    for source in sources:
        if source.decoding and source.has_packets:
            sections.append((source.prefix, packet_section(source.tagged("Packets"), source.decoding)))
        if source.decoding and source.has_repetitions:
            sections.append((source.prefix, repetition_section(source.tagged("Repetitions"), source.decoding)))
    for number, source in enumerate(sources[:MOST_EXPLAINED]):
        if source.decoding and "stretches" in source.decoding.tables:
            sections.append((source.prefix, drive_section(source.tagged("The drive"), source.decoding)))
        shared = source.store and any(
            s.store and s.store.created_utc == source.store.created_utc for s in sources[:number]
        )
        section = diagnostics_section(source, gains[source], samples=not shared)
        sections += [(source.prefix, section)] if section.charts or section.tables else []
    if len(sources) > MOST_EXPLAINED:
        sections[-1][1].notes.append(f"Only the first {MOST_EXPLAINED} of {len(sources)} sources get such figures.")
    for source in sources:
        sections.append((source.prefix, provenance_section(source)))
        add_commands(sections[-1][1], source, folder_of(page))
    sections[-1][1].commands.append(report_command(sources, page, decodings, target_ber, simulated))

    title = printable(", ".join(dict.fromkeys(source.name for source in sources)), 120)
    channels = {source.tag: channel_statement(source) for source in sources}
    channels = channels if len(set(channels.values())) > 1 else {"": channels[sources[0].tag]}
    warnings = list(dict.fromkeys(printable(note) for source in sources for note in source.notes))
    write_report(page, *build_page(f"Report on {title}", channels, warnings, sections, folder_of(page).name))
    return page


def _beside(sources: Sequence[Source]) -> Path:
    """Next to the first store, or here if that is not on this computer."""
    location = sources[0].given.location
    path = Path(location)
    folder = Path() if "://" in location else (path.resolve() if path.name in ("", "..") else path).parent
    if sources[0].is_simulation and len(sources) == 1:
        return report_beside(path)
    return folder / f"{stem_of(location)}-{'comparison' if len(sources) > 1 else 'report'}.html"
