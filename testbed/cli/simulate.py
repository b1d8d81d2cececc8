"""`otfs simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import CampaignArgument, JsonOption, SchedulerOption, SetOption, WorkersOption
from testbed.cli.output import progress
from testbed.cli.results import show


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
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Monte-Carlo error rates, with no samples kept."""
    from testbed.campaign import to_dict
    from testbed.measure.running import campaign_to_run
    from testbed.offline.destination import fingerprint
    from testbed.reporting import write_ber_figure, write_csv
    from testbed.simulation import monte_carlo

    loaded = campaign_to_run(campaign, overrides or ())
    out = out or Path("results") / f"simulation-{fingerprint(to_dict(loaded))[:8]}"
    stem = out if out.suffix.lower() in (".csv", ".png") else out / "ber.csv"
    stem.parent.mkdir(parents=True, exist_ok=True)  # A wrong path should not wait for the simulation's end.
    with progress("Simulating") as bar:
        results = monte_carlo.simulate(loaded, workers=workers, scheduler=scheduler, progress=bar.update)
    files = {"csv": write_csv(results.rows, stem.with_suffix(".csv"))}
    show(results, files | {"figure": write_ber_figure(results, stem.with_suffix(".png"))}, as_json)
