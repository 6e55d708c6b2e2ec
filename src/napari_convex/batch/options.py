"""What decides a job's results, besides its files and `Settings`."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.choices import Analysis, option
from ..analysis.rules import channel_number
from ..core.settings import Settings

if TYPE_CHECKING:
    from ..io.images.image import Image
    from ..io.images.patterns import Pattern
    from ..networks.model import Model

PROMPTS = {
    "curve": "Rough outlines or boxes, one an object: napari Shapes CSV, ImageJ ROI, GeoJSON.",
    "landmarks": "Points on the outline: napari Points CSV, a table with x and y, ROI, GeoJSON.",
    "scribbles": "An image with 1 painted on the object and 2 on the background.",
    "clicks": "One point in each object, in the same formats as landmarks.",
    "labels": "Another tool's label image or mask. Its objects are refined and keep their ids.",
    "work": "Saved work. Gives the same labels again.",
}
_PROMPTS, _IMAGE, _STACKS, _TABLES = "Prompts", "Image", "Stacks", "Ambiguous tables"


@dataclass(frozen=True, kw_only=True)
class Options(Analysis):
    """Everything but the prompt files and `Settings` that decides what the results are."""

    auto: bool = option(_PROMPTS, "Find all objects, with no prompt.", False)
    diameter: float | None = option(
        _PROMPTS,
        "With --auto, a typical object's diameter: in the image's unit, or else in pixels.",
        metavar="SIZE",
    )
    model: str | None = option(
        _PROMPTS, "Find and outline objects with this model, from train.", metavar="FILE"
    )
    solve: bool = option(_PROMPTS, "With --work, segment again from its prompts.", False)
    partner: str | None = option(
        _PROMPTS,
        "Also find each object's partner, such as the cell around a nucleus.",
        choices=("around", "within"),
    )
    partner_on: str | None = option(
        _PROMPTS, "Find the partners in these channels, not those of the objects.", metavar="N,N"
    )
    pattern: str | None = option(
        _IMAGE,
        'Which files are images, such as "{condition}/{well}_w{c}.tif". {c}, {z} and {t} join '
        "files into one image; other names become columns.",
        metavar="PATH",
    )
    axes: str | None = option(_IMAGE, "The file's axes, such as TYX or ZCYX.", metavar="LETTERS")
    channel: int | str | None = option(
        _IMAGE, "Use only this channel: its name, or its number from 0.", metavar="N"
    )
    scene: int | None = option(
        _IMAGE, "Only this one of a file's images, positions or tiles, from 0.", metavar="N"
    )
    segment_on: str | None = option(
        _IMAGE,
        "Find objects in these channels, such as DAPI or 0,2, and measure all.",
        metavar="N,N",
    )
    spacing: str | None = option(_IMAGE, "Pixel size: 0.5, or Y,X, or Z,Y,X.", metavar="SIZES")
    unit: str | None = option(_IMAGE, "Unit of the measurements, such as um or mm.", metavar="UNIT")
    slice: int | None = option(_STACKS, "Work in 2D on this slice, from 0.", metavar="N")
    frame: int | None = option(_STACKS, "Work on this frame, from 0.", metavar="N")
    per_slice: bool = option(_STACKS, "Segment in 2D on each prompt's slice, not in 3D.", False)
    volume: bool = option(_STACKS, "With --slice, grow 3D objects from that slice.", False)
    follow: bool = option(
        _STACKS, "Follow each object through the frames or, if there are none, the slices.", False
    )
    track: bool = option(
        _STACKS,
        "Link the objects of --auto, --labels or --work through time, with divisions.",
        False,
    )
    columns: str | None = option(
        _TABLES, "What the columns are, such as x,y or row,column.", metavar="NAMES"
    )
    coordinates: str | None = option(
        _TABLES, "Whether x and y count pixels or the image's unit.", choices=("pixel", "physical")
    )
    decimal: str | None = option(_TABLES, "The decimal mark.", choices=(".", ","))
    mesh: str = option("Results", "Format of 3D surfaces.", "ply", choices=("ply", "stl"))
    zarr: bool = option("Results", "Write labels as OME-Zarr, as for very large images.", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.channel, str) and self.channel.removeprefix("-").isdecimal():
            object.__setattr__(self, "channel", int(self.channel))
        if self.pixel_size is not None:
            from ..io.units import parse_pixel_size

            parse_pixel_size(self.pixel_size, 3, "pixel")
        self.require_groups(self.file_names(), possible=("well", "scene"))
        if (sizes := self.sizes()) and (len(sizes) > 3 or not all(0 < n < math.inf for n in sizes)):
            raise ValueError(
                f"--spacing is {self.spacing!r}. Give one to three positive sizes, with a decimal "
                "point, such as 0.5 or 2,0.5,0.5."
            )
        if self.diameter is not None and not 0 < self.diameter < math.inf:
            raise ValueError(f"--diameter is {self.diameter:g}. Give a positive number.")
        if self.words() and self.channel is not None:
            raise ValueError("--channel reads one channel alone. Leave out it or --segment-on.")
        if self.words("partner_on") and (self.partner is None or self.channel is not None):
            raise ValueError(
                "--partner-on names the channels for --partner. Pass both, and leave out --channel."
            )
        if self.track and (self.follow or self.volume or self.frame is not None):
            raise ValueError(
                "--track takes all objects and frames. Leave out --follow, --volume and --frame."
            )
        if self.volume and (self.slice is None or self.per_slice):
            raise ValueError(
                "--volume grows objects from prompts on one slice. Name it with --slice, and leave "
                "out --per-slice. Prompts that know their slice need neither."
            )

    def require_groups(self, known: Sequence[str], possible: Sequence[str] = ()) -> None:
        """Refuse to group by a column that the images lack. Files may hold the `possible` ones."""
        if unknown := [name for name in self.groups() if name not in (*known, *possible)]:
            remedy = f"Choose from {', '.join(known)}, or put" if known else "Put"
            raise ValueError(
                f"--group-by names {unknown[0]!r}, which the pattern does not. {remedy} "
                f"{{{unknown[0]}}} into --pattern."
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

    def words(self, name: str = "segment_on") -> list[str]:
        """The channels of `segment_on` or `partner_on`, as they were given."""
        text = getattr(self, name)
        words = [] if text is None else [word.strip() for word in text.split(",")]
        if not all(word and not word.startswith("-") for word in words):
            raise ValueError(
                f"--{name.replace('_', '-')} is {text!r}. Give channels from 0, such as 1 or 0,2, "
                "or their names."
            )
        return words

    def searched(self, name: str = "segment_on", names: Sequence[str] = ()) -> tuple[int, ...]:
        """`segment_on` or `partner_on` as numbers, in an image whose channels have `names`."""
        numbers = (int(k) if k.isdecimal() else channel_number(k, names) for k in self.words(name))
        return tuple(dict.fromkeys(numbers))

    def naming(self) -> "Pattern | None":
        if self.pattern is None:
            return None
        from ..io.images.patterns import Pattern

        return Pattern(self.pattern)

    def file_names(self) -> list[str]:
        """The columns that the pattern adds."""
        return pattern.names if (pattern := self.naming()) else []

    def says(self, image: Path) -> dict[str, str]:
        """What an image has in those columns."""
        pattern = self.naming()
        return dict.fromkeys(pattern.names, "") | pattern.says(image) if pattern else {}

    def files(self, image: Path) -> list[Path]:
        """Those that hold this image, by its own account or by the pattern."""
        from ..io.images.image_files import files_of

        return files_of(image, self.scene, self.axes, self.naming())

    def load_model(self) -> "Model | None":
        """Call it once for a run, because the file may be replaced meanwhile."""
        if self.model is None:
            return None
        from ..networks.model import Model

        return Model.load(self.model)

    def reading(self) -> dict[str, Any]:
        """The keywords of `read_image`."""
        names = ("axes", "channel", "unit", "scene", "pattern")
        return {name: getattr(self, name) for name in names} | {"spacing": self.sizes()}

    def read(self, path: Path) -> "Image":
        """The image, with `pixel_size` if it has none."""
        from ..io.images.image import axes_in_time, with_pixel_size
        from ..io.images.image_files import read_image

        image = read_image(path, **self.reading())
        if self.track and not self.axes and (axes := axes_in_time(image)):
            image = read_image(path, **replace(self, axes=axes).reading())
            note = f"Its {image.shape[0]} planes have no name, and are taken for frames."
            image = replace(image, notes=(*image.notes, note))
        lacking = image.unit == "pixel" and self.unit is None
        return with_pixel_size(image, self.pixel_size) if lacking and self.pixel_size else image

    def recorded(self) -> dict[str, Any]:
        """Those that decide the outlines, as a record keeps them."""
        own = {name: value for name, value in vars(self).items() if name not in vars(Analysis())}
        own["scene"] = self.scene or None
        return own | {"pattern": (pattern := self.naming()) and pattern.for_reading()}


def changed(settings: Settings) -> dict[str, Any]:
    """The settings that are not at their default."""
    return {k: value for k, value in asdict(settings).items() if value != getattr(Settings, k)}


def choices(options: Options, settings: Settings, model: "Model | None") -> dict[str, Any]:
    """What a record keeps, to tell whether a run may be resumed. It names the model by its hash."""
    named = options.recorded() | {"model": model.hash if model else None}
    return {"options": named, "settings": asdict(settings)}


def with_defaults(record: dict[str, Any]) -> dict[str, Any]:
    """An earlier record with the default of each option and setting that has been added since."""
    defaults = choices(Options(), Settings(), None)
    whole = record | {name: values | record[name] for name, values in defaults.items()}
    whole["options"]["scene"] = whole["options"]["scene"] or None
    return whole


def options_of(record: dict[str, Any]) -> Options:
    """The options in the record of a batch, of a run or of a correction, without the model."""
    recorded = record.get("options", record.get("input", {}).get("options", {}))
    return Options(**recorded | record.get("measured", {}) | {"model": None})
