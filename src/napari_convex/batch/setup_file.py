"""setup.toml: every choice of a run, under the names of the command line's options."""

import difflib
import json
import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..analysis.choices import Example
from ..core.settings import Settings
from ..io.disk import atomic, read_text, reading
from .options import PROMPTS, Options
from .results import set_aside

FORMAT, VERSION, NAME = "napari-convex setup", 1, "setup.toml"
_FIELDS = {one.name: one for one in (*fields(Options), *fields(Settings))}
_LISTS = ("channel_names", "segment_on", "partner_on", "spacing", "group_by", "columns")
"""These are words with commas between them on the command line, and may be lists in the file."""
_MOST_BYTES = 1 << 22
_HEAD = """\
# Repeat this run with: napari-convex batch FOLDER --setup setup.toml -o RESULTS
# Each key is an option of `napari-convex batch --help`. Those left out have their defaults.
"""


@dataclass(frozen=True)
class Choices:
    """All that a run is told, but for its images and the folder of its results."""

    options: Options = field(default_factory=Options)
    settings: Settings = field(default_factory=Settings)
    prompts: dict[str, str] = field(default_factory=dict)
    """Where each role's files are."""

    @classmethod
    def of(cls, values: dict[str, Any]) -> "Choices":
        """From keys and values as a person writes them."""
        given: dict[str, Any] = {}
        for key, value in values.items():
            if (name := key.strip("-").replace("-", "_").lower()) in given:
                raise ValueError(f"{name} is given twice. Keep one.")
            given[name] = _checked(name, value)
        options, settings = (
            {one.name: given[one.name] for one in fields(kind) if given.get(one.name) is not None}
            for kind in (Options, Settings)
        )
        prompts = {role: given[role] for role in PROMPTS if given.get(role)}
        return cls(Options(**options), Settings(**settings), prompts)

    def values(self) -> dict[str, Any]:
        """Those that are not at their default."""
        every = vars(self.options) | vars(self.settings)
        return self.prompts | {k: v for k, v in every.items() if v != _FIELDS[k].default}


def load(path: str | Path) -> Choices:
    with reading(path, "a set-up") as path:
        text = re.sub(r"\r\n?", "\n", read_text(path, _MOST_BYTES))
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(
                f"It is not valid TOML: {error}. Write texts in straight quotes, numbers with a "
                "decimal point, true and false in lower case, and / between folders."
            ) from None
        version = values.pop("version", None)
        if values.pop("format", FORMAT) != FORMAT or (version is None and not values):
            raise ValueError(f'It is no set-up, which starts with format = "{FORMAT}". Check that.')
        if version not in (None, VERSION, str(VERSION)):
            raise ValueError(
                f"It has version {version!r}, and this napari-convex reads version {VERSION}. "
                "Upgrade napari-convex."
            )
        for name in _paths(values):
            values[name] = os.path.normpath(path.absolute().parent / values[name])
        return Choices.of(values)


def text_of(choices: Choices, folder: Path) -> str:
    """Paths lead from the `folder` of the file, so that both may be moved together."""
    values = choices.values()
    for name in _paths(values):
        path = Path(values[name]).resolve()
        with suppress(ValueError):  # on another drive
            path = Path(os.path.relpath(path, folder.resolve()))
        values[name] = path.as_posix()
    lines = [_HEAD, f'format = "{FORMAT}"', f"version = {VERSION}"]
    for name, value in values.items():
        if name != "examples":
            about = PROMPTS.get(name) or _FIELDS[name].metadata["help"]
            listed = name in ("channel_names", "group_by")
            lines += ["", f"# {about}", f"{name} = {_toml(value.split(',') if listed else value)}"]
    for example in choices.options.examples:
        lines += ["", "[[examples]]", f"class = {_toml(example.name)}"]
        lines += [f"{name} = {value!r}" for name, value in example.features]
    return "\n".join(lines) + "\n"


def save(path: Path, choices: Choices) -> None:
    with atomic(path) as file:
        file.write(text_of(choices, path.parent).encode(errors="replace"))


def keep(folder: Path, choices: Choices, ours: str | None) -> list[Path]:
    """Write a folder's set-up, unless it says the same already. Return what was set aside.

    A file whose text is not `ours`, which is what we wrote last, holds somebody's edits.
    """
    path, aside = folder / NAME, []
    if os.path.lexists(path):
        with suppress(ValueError):
            if text_of(load(path), folder) == text_of(choices, folder):
                return []
        if not path.is_file() or path.read_bytes() != (ours or "").encode(errors="replace"):
            aside.append(set_aside(path))
    folder.mkdir(parents=True, exist_ok=True)
    save(path, choices)
    return aside


def _paths(values: dict[str, Any]) -> list[str]:
    given = {name: values.get(name) for name in ("model", *PROMPTS)}
    return [k for k, value in given.items() if isinstance(value, str) and "{stem}" not in value]


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _checked(name: str, value: Any) -> Any:
    if name not in _FIELDS and name not in PROMPTS:
        near = difflib.get_close_matches(name, [*_FIELDS, *PROMPTS], 1)
        remedy = f"Did you mean {near[0]}? Correct it." if near else "Remove it."
        raise ValueError(f"{name!r} is not an option of a set-up. {remedy}")
    if value is None or name == "examples":
        return value and tuple(map(_example, value if isinstance(value, list | tuple) else [0]))
    kind = "str" if name in PROMPTS else str(_FIELDS[name].type).replace("Literal", "str")
    parts = list(value) if isinstance(value, list | tuple) else [value]
    plain = all(isinstance(k, str | int | float | Path) and not isinstance(k, bool) for k in parts)
    if "tuple" in kind and plain:
        return tuple(map(str, parts))
    if "str" in kind and plain and (name in _LISTS or parts == [value]):
        text, allowed = (
            ",".join(map(str, parts)),
            _FIELDS.get(name) and _FIELDS[name].metadata.get("choices"),
        )
        if allowed and text not in allowed:
            raise ValueError(f"{name} is {text!r}. Use {' or '.join(map(repr, allowed))}.")
        return text or None
    if "bool" in kind and isinstance(value, bool):
        return value
    if plain and (
        ("int" in kind and isinstance(value, int))
        or ("float" in kind and isinstance(value, int | float))
    ):
        return float(value) if "float" in kind else value
    wanted = {"tuple": 'a list such as ["a", "b"]', "bool": "true or false, with no quotes"}
    wanted |= {"str": "a text in quotes", "float": "a number, with no quotes or unit"}
    remedy = next((text for word, text in wanted.items() if word in kind), "a whole number")
    raise ValueError(f"{name} is {value!r:.60}. Give {remedy}.")


def _example(table: Any) -> Example:
    if isinstance(table, Example):
        return table
    if isinstance(table, dict) and isinstance(name := table.get("class"), str):
        features = [(k, v) for k, v in table.items() if k != "class"]
        if all(
            k.isidentifier() and k not in _FIELDS and type(v) in (int, float) and abs(v) < 1e300
            for k, v in features
        ):
            return Example(name, tuple((k, float(v)) for k, v in features))
    raise ValueError(
        "Each of the [[examples]] must hold a class and numbers, and they must come last. Move "
        "other keys above the first."
    )
