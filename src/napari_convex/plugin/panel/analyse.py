"""The Analyse menu: the rules, classes, ring, margin and groups of the set-up."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from qtpy.QtWidgets import QFileDialog, QInputDialog, QWidget

from ...analysis.rules import suffixes_in
from ...analysis.summary import Summary, measurements
from ...batch import setup_file
from ..editing.bench import Bench
from ..layers.channels import rename
from ..layers.placement import unit_of
from .controls import Choice
from .marking import CLASS, KEEP, POSITIVE, Marking
from .naming import ask_pattern

_LENGTHS = {
    "ring": ("The width of a band around each object, for ring_ratio. 0 measures none.", 0),
    "margin": ("How far outlines grow in tables and files. A negative length shrinks them.", -1e9),
}


def choices(
    bench: Bench, marking: Marking, summary: Summary | None, parent: QWidget
) -> Iterator[Choice | None]:
    space, analysis, folder = bench.space, bench.space.analysis, bench.folder
    own = bench.answers.of_image or summary
    columns = measurements(own.objects) if own else []
    channels = [suffix[1:] or "c0" for suffix in suffixes_in(columns)]

    def each(kind: str, names: list[str]) -> Any:
        return [Choice(name, partial(marking.open, kind, name)) for name in names]

    border = partial(space.analyse, no_border=not analysis.no_border)
    yield Choice("Leave out objects at the border", border, analysis.no_border)
    yield Choice(KEEP, each(KEEP, columns), tooltip="Count only objects within a range.")
    others = Choice("Another measurement", each(POSITIVE, columns))
    yield Choice(POSITIVE, [*each(POSITIVE, channels), others] if columns else [])
    classes = each(CLASS, sorted({one.name for one in analysis.examples}))
    new = Choice("New class…", partial(_ask_class, marking, parent))
    yield Choice("Classes from examples", [*classes, new] if columns else [])
    yield Choice("Remove", list(_removals(bench, marking)))
    colour = partial(setattr, bench.answers, "coloured_by")
    names = [*(own.marks[1:] if own else ()), *["family"] * bool(own and len(own.tracks)), *columns]
    by: Any = [Choice(k, partial(colour, k), k == bench.answers.coloured_by) for k in names]
    yield Choice(
        "Colour by", [Choice("The first class, or else the label", partial(colour, "")), *by]
    )
    yield None
    if space.layers["image"] is not None:
        for name in _LENGTHS:
            now = f" ({value:g})" if (value := getattr(analysis, name)) else ""
            yield Choice(f"{name.capitalize()}{now}…", partial(_ask_length, bench, name, parent))
        if "T" in (document := space.document()).axes:
            now = f" ({document.interval:g} min)" if document.interval else ""
            yield Choice(f"Frame interval{now}…", partial(_ask_interval, bench, parent))
        if len(space.channels) > 1:
            yield Choice("Channel names…", partial(_ask_names, bench, parent))
    if folder.in_use:
        yield Choice("Group by", list(_groups(bench)))
        yield Choice("File names…", partial(ask_pattern, folder, parent))
    yield Choice("Open a set-up…", partial(_ask_setup, bench, parent), tooltip="From a setup.toml.")


def _removals(bench: Bench, marking: Marking) -> Iterator[Choice | None]:
    analysis = bench.space.analysis

    def remove(option: str, gone: list) -> None:
        marking.close()
        bench.space.analyse(
            **{option: tuple(k for k in getattr(analysis, option) if k not in gone)}
        )

    for option in ("keep", "positive"):
        for text in getattr(analysis, option):
            yield Choice(f"{option} {text}", partial(remove, option, [text]))
    for name in sorted({one.name for one in analysis.examples}):
        examples = [one for one in analysis.examples if one.name == name]
        yield Choice(f"class {name}", partial(remove, "examples", examples))


def _groups(bench: Bench) -> Iterator[Choice | None]:
    now = bench.space.analysis.groups()
    for name in bench.folder.require().columns():
        then = ",".join([k for k in now if k != name] if name in now else [*now, name])
        yield Choice(name, partial(bench.space.analyse, group_by=then or None), name in now)


def _ask_class(marking: Marking, parent: QWidget) -> None:
    name, given = QInputDialog.getText(parent, "New class", "Its name, such as mitotic:")
    if given and name.strip():
        marking.open(CLASS, name.strip())


def _ask_length(bench: Bench, name: str, parent: QWidget) -> None:
    space, (text, least) = bench.space, _LENGTHS[name]
    title, now = f"{name.capitalize()} ({unit_of(space.image)})", getattr(space.analysis, name)
    length, given = QInputDialog.getDouble(parent, title, text, now or 0, least, 1e9, 3)
    if given:
        space.analyse(**{name: length or (None if name == "ring" else 0.0)})


def _ask_interval(bench: Bench, parent: QWidget) -> None:
    about = "The time between two frames, such as 5 min. Leave it empty for the file's own."
    now = bench.space.analysis.frame_interval or ""
    text, given = QInputDialog.getText(parent, "Frame interval", about, text=now)
    if given:
        bench.space.analyse(frame_interval=text.strip() or None)


def _ask_names(bench: Bench, parent: QWidget) -> None:
    space, about = bench.space, "A name for each channel, with commas between them:"
    now = ", ".join(space.document().channels)
    text, given = QInputDialog.getText(parent, "Channel names", about, text=now)
    if given:
        if len(names := type(space.analysis)(channel_names=text).names()) != len(space.channels):
            raise ValueError(f"The image has {len(space.channels)} channels. Give each one name.")
        rename(space.channels, names)


def _ask_setup(bench: Bench, parent: QWidget) -> None:
    if path := QFileDialog.getOpenFileName(parent, "Open a set-up", "", "*.toml")[0]:
        bench.folder.use(setup_file.load(path))
