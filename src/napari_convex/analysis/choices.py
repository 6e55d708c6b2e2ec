"""The choices of a set-up that change no outline, so that changing one segments nothing again."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

from ..core.times import parse_interval
from .rules import Level, Rule

MEASURING = ("channel_names", "pixel_size", "frame_interval", "margin", "ring")
"""These change an image's own files. The others change only those of the whole folder."""
_PANEL = "Measurements and summaries"


def option(panel: str, text: str, default: Any = None, **metadata: Any) -> Any:
    """A field that is also an option of the command line and a key of setup.toml."""
    return field(default=default, metadata={"help": text, "panel": panel, **metadata})


class Example(NamedTuple):
    """An object that the user put into a class, by its measurements."""

    name: str
    features: tuple[tuple[str, float], ...]


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """How objects are measured, marked and summed up."""

    channel_names: str | None = option(
        "Image", "A name for each channel, in order, such as DAPI,Ki67.", metavar="NAMES"
    )
    pixel_size: str | None = option(
        "Image", 'For images whose files give none, such as "0.5 um".', metavar="SIZE"
    )
    frame_interval: str | None = option(
        "Image",
        'The time between frames, such as "5 min", in place of the file\'s.',
        metavar="TIME",
    )
    margin: float = option(
        _PANEL,
        "Grow every outline by this length, or shrink it if that is negative.",
        0.0,
        metavar="LENGTH",
    )
    ring: float | None = option(
        _PANEL, "Compare each object with a band this wide around it.", metavar="WIDTH"
    )
    no_border: bool = option(_PANEL, "Do not count objects that touch the image's border.", False)
    keep: tuple[str, ...] = option(
        _PANEL,
        'Count only objects that meet this rule, such as "area>50". Repeatable.',
        (),
        metavar="RULE",
    )
    positive: tuple[str, ...] = option(
        _PANEL,
        "Class objects by a channel or column, above a level or one from the data. Repeatable.",
        (),
        metavar="NAME[=LEVEL]",
    )
    group_by: str | None = option(
        _PANEL, "Sum up the images by these names of the pattern.", metavar="NAMES"
    )
    examples: tuple[Example, ...] = ()

    def __post_init__(self) -> None:
        for name in ("keep", "positive"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(given))
        if not math.isfinite(self.margin):
            raise ValueError(f"--margin is {self.margin}. Give a length, such as 0.5 or -1.")
        if self.ring is not None and not 0 < self.ring < math.inf:
            raise ValueError(f"--ring is {self.ring:g}. Give a positive width.")
        names = self.names()
        if not all(names) or len({name.casefold() for name in names}) < len(names):
            raise ValueError(
                f"--channel-names is {self.channel_names!r}. Give each channel a name of its own, "
                "with commas between them."
            )
        self.rules()
        self.interval()
        if len({level.name for level in self.levels()}) < len(self.positive):
            raise ValueError("--positive names one channel twice. Give each one level.")

    def names(self) -> tuple[str, ...]:
        return _words(self.channel_names)

    def interval(self) -> float | None:
        """`frame_interval` in minutes."""
        return None if self.frame_interval is None else parse_interval(self.frame_interval)

    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_words(self.group_by)))

    def rules(self) -> list[Rule]:
        return [Rule.parse(text) for text in self.keep]

    def levels(self) -> list[Level]:
        return [Level.parse(text) for text in self.positive]

    def analysis(self) -> "Analysis":
        """These choices alone, without those that a subclass adds."""
        return Analysis(**{one.name: getattr(self, one.name) for one in fields(Analysis)})

    def measuring(self) -> dict[str, Any]:
        """Those of `MEASURING` that are set, as an image's record keeps them."""
        return {name: value for name in MEASURING if (value := getattr(self, name))}

    def renamed(self, before: tuple[str, ...], after: tuple[str, ...]) -> Self:
        """With other names for the channels, in the rules and levels too."""
        if commas := [name for name in after if "," in name]:
            raise ValueError(f"The channel name {commas[0]!r} holds a comma. Leave that out.")

        def now(name: str) -> str:
            for old, new in sorted(zip(before, after, strict=True), key=lambda k: -len(k[0])):
                if name == old or name.endswith(f"_{old}"):
                    return name.removesuffix(old) + new
            return name

        keep = [str(rule._replace(column=now(rule.column))) for rule in self.rules()]
        positive = [str(level._replace(name=now(level.name))) for level in self.levels()]
        changes = {"keep": tuple(keep), "positive": tuple(positive)}
        return replace(self, channel_names=",".join(after), **changes)  # type: ignore[arg-type]


def _words(text: str | None) -> tuple[str, ...]:
    return () if text is None else tuple(word.strip() for word in text.split(","))
