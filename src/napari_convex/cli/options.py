"""The options that `segment` and `batch` share, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import Field, asdict, dataclass, field, fields
from enum import StrEnum
from typing import Annotated, Any, cast

import typer

from ..core.settings import Settings, unused

PROMPTS = {
    "curve": "Rough outlines or boxes, one an object: napari Shapes CSV, ImageJ ROI, GeoJSON.",
    "landmarks": "Points on the outline: napari Points CSV, a table with x and y, ROI, GeoJSON.",
    "scribbles": "An image with 1 painted on the object and 2 on the background.",
    "clicks": "One point in each object, in the same formats as landmarks.",
    "labels": "Another tool's label image or mask. Its objects are refined and keep their ids.",
    "work": "Saved work. Gives the same labels again.",
}
FLAG = " "
"""The metavar of an option that takes no value, for which typer would print <bool>."""
_PROMPTS, _IMAGE, _STACKS, _TABLES = "Prompts", "Image", "Stacks", "Ambiguous tables"


def _option(panel: str, text: str, default: Any = None, **metadata: Any) -> Any:
    return field(default=default, metadata={"help": text, "panel": panel, **metadata})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything but the prompt files and `Settings` that decides what the results are."""

    auto: bool = _option(_PROMPTS, "Find all objects, with no prompt.", False)
    solve: bool = _option(_PROMPTS, "With --work, segment again from its prompts.", False)
    axes: str | None = _option(_IMAGE, "The file's axes, such as TYX or ZCYX.", metavar="LETTERS")
    channel: int | None = _option(_IMAGE, "Use only this channel, from 0.", metavar="N")
    spacing: str | None = _option(_IMAGE, "Pixel size: 0.5, or Y,X, or Z,Y,X.", metavar="SIZES")
    unit: str | None = _option(
        _IMAGE, "Unit of the measurements, such as um or mm.", metavar="UNIT"
    )
    slice: int | None = _option(_STACKS, "Work in 2D on this slice, from 0.", metavar="N")
    frame: int | None = _option(_STACKS, "Work on this frame, from 0.", metavar="N")
    per_slice: bool = _option(_STACKS, "Segment in 2D on each prompt's slice, not in 3D.", False)
    volume: bool = _option(_STACKS, "With --slice, grow 3D objects from that slice.", False)
    follow: bool = _option(
        _STACKS, "Follow each object through the frames or, if there are none, the slices.", False
    )
    columns: str | None = _option(
        _TABLES, "What the columns are, such as x,y or row,column.", metavar="NAMES"
    )
    coordinates: str | None = _option(
        _TABLES, "Whether x and y count pixels or the image's unit.", choices=("pixel", "physical")
    )
    decimal: str | None = _option(_TABLES, "The decimal mark.", choices=(".", ","))
    mesh: str = _option("Results", "Format of 3D surfaces.", "ply", choices=("ply", "stl"))
    zarr: bool = _option("Results", "Write labels as OME-Zarr, as for very large images.", False)

    def __post_init__(self) -> None:
        self.sizes()
        if self.volume and (self.slice is None or self.per_slice):
            raise ValueError(
                "--volume grows objects from prompts on one slice. Name it with --slice, and leave "
                "out --per-slice. Prompts that know their slice need neither."
            )

    def sizes(self) -> list[float] | None:
        """`spacing` as numbers."""
        try:
            return None if self.spacing is None else [float(n) for n in self.spacing.split(",")]
        except ValueError:
            raise ValueError(
                f"--spacing is {self.spacing!r}. Give numbers such as 0.5 or 2,0.5,0.5, and the "
                "unit with --unit."
            ) from None


Parsed = tuple[dict[str, str], Options, Settings]
"""Where each role's prompts are, and the rest of the shared options."""


def with_shared_options(metavar: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command's `**values` an option for each prompt, `Options` field and setting."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        *own, _ = inspect.signature(command).parameters.values()
        prompts = [
            _parameter(name, str | None, None, help=text, metavar=metavar, rich_help_panel=_PROMPTS)
            for name, text in PROMPTS.items()
        ]
        derived = [_derived(one) for one in (*fields(Options), *fields(Settings))]
        command.__signature__ = inspect.Signature(own + prompts + derived)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in own + prompts + derived}
        return command

    return decorate


def parse(values: dict[str, Any]) -> Parsed:
    """Sort what typer passed into prompt files, options and settings."""
    plain: dict[str, Any] = {k: v.value if isinstance(v, StrEnum) else v for k, v in values.items()}
    prompts = {role: plain[role] for role in PROMPTS if plain[role] is not None}
    options = Options(**{one.name: plain[one.name] for one in fields(Options)})
    settings = Settings(**{one.name: plain[one.name] for one in fields(Settings)})
    if options.auto and prompts:
        raise ValueError(f"--auto needs no prompt. Leave out --auto or --{next(iter(prompts))}.")
    if "work" in prompts and len(prompts) > 1:
        raise ValueError("Saved work holds its own prompts. Pass --work without other prompts.")
    for name, force in unused(settings).items() if "work" not in prompts else ():
        if force == "paper":
            raise ValueError(f"--{name} belongs to the paper's force. Add --force paper.")
    return prompts, options, settings


def changed(settings: Settings) -> dict[str, Any]:
    """The settings that are not at their default."""
    return {k: value for k, value in asdict(settings).items() if value != getattr(Settings, k)}


def choices(options: Options, settings: Settings) -> dict[str, Any]:
    """What a record keeps of the options and settings, to tell whether a run may be resumed."""
    return {"options": asdict(options), "settings": asdict(settings)}


def with_defaults(record: dict[str, Any]) -> dict[str, Any]:
    """An earlier record with the default of each option and setting that has been added since."""
    defaults = choices(Options(), Settings())
    return record | {name: values | record[name] for name, values in defaults.items()}


def _derived(one: Field[Any]) -> inspect.Parameter:
    about, kind, default = one.metadata, cast(Any, one.type), one.default
    if "choices" in about:
        kind = cast(Any, StrEnum)(one.name, {choice: choice for choice in about["choices"]})
    panel = about.get(
        "panel", "Parameters of --force paper" if about.get("force") == "paper" else "Model"
    )
    flag = one.name.replace("_", "-")
    flags = [f"--{flag}/--no-{flag}" if default is True else f"--{flag}"]
    metavar = {bool: FLAG, int: "N", float: "X"}.get(kind, "WORD")
    choices = " or ".join(map(repr, about.get("choices", ())))
    text = f"{about['help']} Use {choices}." if choices else about["help"]
    details = {"help": text, "metavar": about.get("metavar", metavar), "rich_help_panel": panel}
    return _parameter(one.name, kind, default, *flags, **details)


def _parameter(
    name: str, kind: Any, default: Any, *flags: str, **details: Any
) -> inspect.Parameter:
    option = typer.Option(*flags or [f"--{name}"], show_default=bool(default), **details)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )
