"""`Results` from wherever they were kept."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from testbed.errors import InputError
from testbed.plotting.curves import Origin
from testbed.reporting.inputs.sources import open_sources, warn_of_gaps
from testbed.results.csv_rows import read_csv_rows
from testbed.results.rows import Results
from testbed.simulation.keeping import CSV_NAME, kept_in


def read_results(location: str | Path, decoding: str | None = None) -> Results:
    """The rows of a store's newest decoding or of the one named, of a simulation's folder, or of a CSV file of rows."""
    return read_all([location], [decoding] if decoding else [])[0]


def read_all(given: Sequence[Results | str | Path], decodings: Sequence[str]) -> list[Results]:
    """In the order given. A store has one for each of `decodings` that it holds."""
    if not given:
        raise InputError("Give at least one store or simulation to draw.")
    decodings = [decodings] if isinstance(decodings, str) else decodings
    tables = {each: _table_of(Path(each)) for each in given if not isinstance(each, Results)}
    sources = open_sources([each for each, table in tables.items() if table is None], decodings, samples=False)
    found: dict[int, Results] = {}
    for each in given:
        if isinstance(each, Results):
            own = [each if each._origin.kind else replace(each, _origin=Origin())]
        elif table := tables[each]:
            rows = read_csv_rows(table)
            is_simulation = table != Path(each) or bool(rows[0]["model"])
            own = [Results(rows, _origin=Origin(None, "simulation" * is_simulation, Path(each).stem))]
        else:
            own = [source.results for source in sources if source.asked == str(each)]
        if not all(results.rows for results in own):
            raise InputError(
                f"{'One of the results' if isinstance(each, Results) else each} has no error rates to draw. "
                "A store gets them when `otfs decode` decodes a campaign's frames."
            )
        found |= {id(results): results for results in own}
    for source in sources:
        warn_of_gaps(source, rows=False)
    return list(found.values())


def _table_of(path: Path) -> Path | None:
    """The CSV file, if that is all there is. Earlier releases kept nothing else of a simulation."""
    if kept_in(path):
        return None
    if path.suffix.lower() == ".csv" and not path.is_dir():
        return path
    return path / CSV_NAME if (path / CSV_NAME).is_file() and not (path / "zarr.json").exists() else None
