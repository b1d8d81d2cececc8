"""The second section: the receiver's and the samples' figures that explain one source's error rates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from captures import CapturesError, DamageError
from testbed.campaign import Point
from testbed.campaign.loading import references_in
from testbed.campaign.references import UnnamedPlugin, name_of
from testbed.campaign.transmission import burst_for
from testbed.errors import OtfsError
from testbed.reporting.figures.history import history_chart
from testbed.reporting.figures.iterations import iteration_chart
from testbed.reporting.figures.receiver_views import channel_charts, constellation_chart
from testbed.reporting.figures.spectra import peak_chart, spectra, spectrogram_chart, spectrum_chart
from testbed.reporting.gains import Comparison
from testbed.reporting.inputs.example import Example, best_point, inspect_example, simulated_capture
from testbed.reporting.inputs.history import read_history
from testbed.reporting.inputs.sources import Source
from testbed.reporting.page.blocks import MOST_ROWS, Section
from testbed.reporting.page.capture_tables import history_tables


def diagnostics_section(source: Source, gains: Sequence[Comparison], *, samples: bool) -> Section:
    """Without `samples`, what only depends on the store is left to another source that shares it."""
    section = Section(source.tagged("Diagnostics" if source.curves else "The samples"))
    point, example = best_point(source), None
    section.charts += filter(None, [iteration_chart(source, gains)])
    if point and source.is_simulation:
        _add_simulated_capture(section, source, point)
    elif point and source.curves:
        with _unless_damaged(source):
            example = inspect_example(source, point)
    if example:
        section.charts += [constellation_chart(example), *channel_charts(example)]
    if (
        source.campaign
        and not source.is_simulation
        and (plugins := [name_of(each) for _, each in references_in(source.campaign)])
    ):
        section.notes.append(
            f"A report runs no plug-in. The error rates are those of {', '.join(plugins)} where a curve says so, but "
            "the constellation and the channel here come from the built-in receiver and waveforms."
        )
    if samples:
        with _unless_damaged(source):
            _add_spectra(section, source, example)
        if point and not point.campaign.frame.file and (source.curves or source.is_measured):
            with suppress(UnnamedPlugin):
                section.charts.append(peak_chart(burst_for(point.campaign)))
    with _unless_damaged(source):
        if history := read_history(source, MOST_ROWS):
            section.charts += [history_chart(source, history)] if len(history.columns["capture"]) > 1 else []
            section.tables += history_tables(source, history)
    return section


def _add_simulated_capture(section: Section, source: Source, point: Point) -> None:
    if references_in(point.campaign):
        section.notes.append("A report runs no plug-in, so it shows no constellation, channel or spectrum.")
        return
    try:
        with simulated_capture(source, point) as made:
            if example := inspect_example(made, replace(point, index=0)):
                section.charts += [constellation_chart(example), *channel_charts(example)]
            _add_spectra(section, made, example)
    except (OtfsError, CapturesError, OSError) as error:
        section.notes.append(f"No capture could be made to show the constellation, channel and spectrum. {error}")
    else:
        section.notes.append("A simulation keeps no samples. The capture here was made for this page, on the loopback.")


def _add_spectra(section: Section, source: Source, example: Example | None) -> None:
    capture = example.capture if example else source.survey.longest
    if source.store is None or capture is None or not capture.samples:
        return
    place = example.place if example else f"capture {capture.index}"
    if not source.is_measured and source.survey.captures == 1:
        place = "the recording"
    found = spectra(source.store, capture)
    section.charts.append(spectrum_chart(found, capture, place))
    if not (source.is_measured and example):
        section.charts.append(spectrogram_chart(found, capture, place))


@contextmanager
def _unless_damaged(source: Source) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        source.warn(f"{error} The figures that need it are left out; `otfs verify` lists all damage.")
