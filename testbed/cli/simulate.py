"""`otfs simulate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import CampaignArgument, JsonOption, OverwriteOption, SchedulerOption, SetOption, WorkersOption
from testbed.cli.output import progress
from testbed.cli.results import optional, show


def simulate(
    campaign: CampaignArgument = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="A folder for ber.csv and ber.png, or the CSV file's name. Default: a folder under results/.",
        ),
    ] = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Monte-Carlo error rates, with no samples kept."""
    from testbed.campaign import to_dict
    from testbed.measure.running import campaign_to_run
    from testbed.offline.destination import fingerprint
    from testbed.reporting import write_ber_figure, write_csv
    from testbed.reporting.files import check_simulation_place
    from testbed.simulation import monte_carlo

    loaded = campaign_to_run(campaign, overrides or ())
    place = out or Path("results") / f"simulation-{fingerprint(to_dict(loaded))[:8]}"
    stem = place if place.suffix.lower() in (".csv", ".png") else place / "ber.csv"
    table, figure = stem.with_suffix(".csv"), stem.with_suffix(".png")
    if out:  # A wrong path should not wait for the simulation's end.
        check_simulation_place(table, figure, overwrite)
    with progress("Simulating") as bar:
        results = monte_carlo.simulate(loaded, workers=workers, scheduler=scheduler, progress=bar.update)
    files = {}
    try:
        with nullcontext() if out else optional("The CSV file or the figure"):
            files["csv"] = write_csv(results.rows, table)
            files["figure"] = write_ber_figure(results, figure)
    finally:  # A full disk must not cost the hours that the rows took.
        show(results, files, as_json)
