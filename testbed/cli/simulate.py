"""`otfs simulate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import (
    CampaignArgument,
    JsonOption,
    NoReportOption,
    OverwriteOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
)
from testbed.cli.output import progress
from testbed.cli.results import optional, show, write_figures


def simulate(
    campaign: CampaignArgument = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="A folder for the rows, figures and report, or the CSV file's name. Default: a folder under results/.",
        ),
    ] = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    no_report: NoReportOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Monte-Carlo error rates, with no samples kept."""
    from testbed.workers import starting_early

    with starting_early(workers, scheduler, "testbed.simulation.monte_carlo"):
        from testbed.campaign import to_dict
        from testbed.measure.running import campaign_to_run
        from testbed.offline.destination import fingerprint
        from testbed.reporting import report, write_csv
        from testbed.reporting.files import check_simulation_place, report_beside
        from testbed.simulation import keeping, monte_carlo

        loaded = campaign_to_run(campaign, overrides or ())
        place = out or Path("results") / f"simulation-{fingerprint(to_dict(loaded))[:8]}"
        stem = place if place.suffix.lower() in (".csv", ".png") else place / "ber.csv"
        table, figure = stem.with_suffix(".csv"), stem.with_suffix(".png")
        kept = keeping.place_beside(table)
        if out:  # A wrong path should not wait for the simulation's end.
            check_simulation_place(table, figure, overwrite)
            keeping.check_place(kept)
        with progress("Simulating") as bar:
            results = monte_carlo.simulate(loaded, workers=workers, scheduler=scheduler, progress=bar.update)
    files: dict[str, Path] = {}
    try:
        with nullcontext() if out else optional("The CSV file or the figure"):
            files["csv"] = write_csv(results.rows, table)
            files["results"] = keeping.keep(results, loaded, kept)
            write_figures(results, figure, files, overwrite)
        if "results" in files and not no_report:
            with optional("The report"):
                files["report"] = report(table.parent if table.name == keeping.CSV_NAME else table, report_beside(kept))
    finally:  # A full disk must not cost the hours that the rows took.
        show(results, files, as_json)
