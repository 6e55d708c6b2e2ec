"""`napari-convex score`."""

from pathlib import Path

from ..batch.locating import writable
from ..core.words import count
from ..io.exports.tables import write_csv
from ..scoring.folders import data_sets
from ..scoring.names import IN_VOLUMES
from ..scoring.objects import LEAST_PIXELS
from ..scoring.scores import Row, Scorer, means, table_of
from .console import progress, say, warn


def run_score(
    folders: list[Path],
    labels: str | None,
    images: int | None,
    prompts: tuple[str, ...] | None,
    scorer: Scorer,
    path: Path | None,
    overwrite: bool,
) -> int:
    """Return the exit status: 1 if any attempt raised an error."""
    if path is not None:
        _check_place(path, overwrite)
    notes: list[str] = []
    with progress("images checked") as report:
        steps = scorer.steps(
            data_sets(folders, labels, images, scorer.options, notes), prompts, notes, report
        )
    for note in notes:
        warn(f"Note: {note}")
    rows: list[Row] = []
    with progress("images") as report:
        for done, step in enumerate(steps):
            report(done, len(steps))
            rows += scorer.rows(step)
    if not rows:
        raise ValueError(
            f"There is nothing to score. It takes a whole object of {LEAST_PIXELS} pixels or more; "
            f"nested takes cells_nested.tif too, and a volume one of {','.join(IN_VOLUMES)}."
        )
    table = table_of(rows)
    say("Mean Dice, from prompts that are simulated from the labels. Under find: mean F1.")
    lines = means(table).to_string(float_format="{:.3f}".format, na_rep="-", index_names=False)
    for line in lines.splitlines():
        say(line)
    if any(row.dimensions == 3 for row in rows):
        say(f"Volumes are scored only on {', '.join(IN_VOLUMES)}.")
    if failed := [row for row in rows if row.error]:
        warn(f"{len(failed):,} of {count(len(rows), 'attempt')} failed, and count as 0:")
        for row in failed:
            which = f", object {row.object}" if row.object else ""
            warn(f"  {row.folder}/{row.image}{which}, {row.prompt}: {row.error}")
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_csv(path, table.sort_values("score", kind="stable"))
        say(f"Wrote {path}, with the worst cases first.")
    return int(bool(failed))


def _check_place(path: Path, overwrite: bool) -> None:
    if path.is_dir() or path.suffix.lower() != ".csv":
        raise ValueError(f"-o {path} is no CSV file. Name one, such as scores.csv.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass --overwrite, or choose another file with -o.")
    if not writable(path.absolute().parent):
        raise ValueError(f"{path.parent} cannot be written to. Choose another place with -o.")
