"""The commands: their arguments and help."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..scoring import names
from .console import say
from .options import (
    FLAG,
    options_and_settings,
    parse,
    refuse_unused,
    with_options,
    with_shared_options,
)

app = typer.Typer(
    add_completion=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)

Output = Annotated[
    Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", metavar=FLAG, help="Replace earlier results.")
]


def _show_version(asked: bool) -> None:
    if asked:
        say(f"napari-convex {__version__}")
        raise typer.Exit


@app.callback()
def _napari_convex(
    version: Annotated[
        bool,
        typer.Option("--version", metavar=FLAG, help="Show the version.", callback=_show_version),
    ] = False,
) -> None:
    """Segment and measure convex objects from a rough curve, landmarks, scribbles or a click.

    \b
    Examples:
      napari-convex demo
      napari-convex segment nuclei.tif --auto -o results
      napari-convex batch images --clicks "{stem}.csv" -o results
      napari-convex train labelled -o cells.model
      napari-convex score labelled
    """


@app.command()
def demo(
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Write pictures here; open no viewer."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Open the viewer on a real image, or write pictures of the paper's three convex models."""
    from .demo import run_demo

    run_demo(output, overwrite)


@app.command()
@with_shared_options("FILE")
def segment(
    context: typer.Context,
    image: Annotated[
        Path,
        typer.Argument(
            metavar="IMAGE", help="TIFF, PNG, JPEG, CZI, ND2, LIF, OME-Zarr, DICOM, NIfTI, NRRD."
        ),
    ],
    output: Output,
    overwrite: Overwrite = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Threads, or for a slide processes. At most 4 by default."
        ),
    ] = None,
    **values: Any,
) -> None:
    """Segment one image, and write its labels, measurements, outlines and an overlay.

    \b
    Examples:
      napari-convex segment nuclei.tif --auto -o results
      napari-convex segment cells.tif --curve RoiSet.zip --channel 1 -o results
      napari-convex segment head.png --landmarks p.csv --spacing 0.12 --unit mm -o out
      napari-convex segment movie.tif --clicks first.csv --follow -o results
    """
    parsed = parse(context, values)
    from .single import run_single

    run_single(image, parsed, output, overwrite, workers)


@app.command()
@with_shared_options("WHERE")
def batch(
    context: typer.Context,
    images: Annotated[
        list[str], typer.Argument(metavar="FOLDER", help="Folders, images or quoted patterns.")
    ],
    output: Output,
    overwrite: Overwrite = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. By default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    **values: Any,
) -> int:
    """Segment many images, and add tables and a report for all. Run it again to resume.

    WHERE is a folder of prompt files named as the images are, a pattern in which {stem} is an
    image's name, or one file for all. With no prompt option, cells.tif takes cells_clicks.csv,
    cells_curve.zip and the like from beside it.

    \b
    Examples:
      napari-convex batch images --auto -o results
      napari-convex batch images --auto --model cells.model -o results
      napari-convex batch images --clicks "{stem}_points.csv" -o results
      napari-convex batch screen --auto --pattern "{condition}/{well}_w{c}.tif" \\
          --positive 1 --group-by condition -o results
      napari-convex batch next_screen --setup results/setup.toml -o next_results
      napari-convex batch "plates/**/*" --labels masks -o results --workers 8
    """
    parsed = parse(context, values)
    if workers and scheduler:
        raise ValueError("A cluster has its own workers. Pass --workers or --scheduler, not both.")
    from .batch import run_batch

    return run_batch(images, parsed, output, overwrite, workers, scheduler)


def _where(text: str) -> Any:
    return typer.Option(metavar="WHERE", help=text, rich_help_panel="Labels")


@app.command()
@with_options(
    "pattern axes channel scene segment_on spacing unit slice frame columns coordinates decimal"
)
def train(
    images: Annotated[
        list[str],
        typer.Argument(metavar="FOLDER", help="Folders, images, quoted patterns, or results."),
    ],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help="The model. Replaces an earlier one."),
    ],
    labels: Annotated[str | None, _where("Label images, masks or exact outlines.")] = None,
    work: Annotated[str | None, _where("Saved work.")] = None,
    finished: Annotated[
        str | None, _where("Masks or outlines of the regions in which every object is labelled.")
    ] = None,
    **values: Any,
) -> None:
    """Learn from labelled images what to find, and write a model for --model. Needs PyTorch.

    WHERE is as in batch. Without --labels or --work, cells.tif takes its corrections from the
    viewer, or else cells_work.json or cells_labels.tif from beside it. If it is partly labelled,
    cells_finished.tif or cells_finished.roi marks where nothing is missing.

    \b
    Examples:
      napari-convex train labelled -o cells.model
      napari-convex train images --labels masks --finished regions -o cells.model
      napari-convex train results -o cells.model
    """
    options, _ = options_and_settings(values)
    given = {"labels": labels, "work": work, "finished": finished}
    from .train import run_train

    run_train(images, {k: place for k, place in given.items() if place}, options, output)


@app.command()
@with_options("model pattern axes channel scene segment_on spacing unit", settings=True)
def score(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER", help="Each is one data set, with its labels.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A CSV row an object and prompt."),
    ] = None,
    overwrite: Overwrite = False,
    prompts: Annotated[
        str | None, typer.Option(metavar="NAMES", help=f"Some of: {', '.join(names.PROMPTS)}.")
    ] = None,
    per_image: Annotated[
        int, typer.Option(min=1, metavar="N", help="Prompt at most so many objects of an image.")
    ] = names.PER_IMAGE,
    images: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Use at most so many images of a folder.")
    ] = None,
    labels: Annotated[str | None, _where("Label images, if not beside the images.")] = None,
    **values: Any,
) -> int:
    """Measure how well your labelled images are segmented, from simulated prompts.

    cells.tif takes cells_labels.tif from beside it, and cells_nested.tif for the partners if there
    is one. WHERE is as in batch.

    \b
    Examples:
      napari-convex score labelled
      napari-convex score nuclei axons --prompts click,box --per-image 20 -o scores.csv
      napari-convex score images --labels masks --model cells.model
    """
    options, settings = options_and_settings(values)
    refuse_unused(settings)
    asked = None if prompts is None else names.prompts_in(prompts)
    from ..scoring.scores import Scorer
    from .score import run_score

    scorer = Scorer(options, settings, options.load_model(), per_image)
    return run_score(folders, labels, images, asked, scorer, output, overwrite)
