"""What files' names say: which files make one image, and the columns that it gets."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from pathlib import Path

from ...core.words import listed

JOINING = ("t", "z", "c")
"""The names that join files into an image, in the order of its axes."""
_WORDS = {"t": "frame", "z": "slice", "c": "channel"}
_PLACE = re.compile(r"\{([^{}]*)\}|\*+")
_BESIDE = re.compile(
    r"_(labels?|masks?|scribbles?|curves?|overlay|partners|finished|nested|(?i:thumb.*))$"
)
"""Images that lie beside a channel's file, and are no channel."""
_GUID = re.compile(r"(?<=\d)[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}(?=$|\.)", re.IGNORECASE)
Files = dict[tuple[str, ...], Path]
"""The files of an image, by what they have in the places of `Pattern.joined`."""


class Pattern:
    """Such as "{condition}/{well}_w{c}.tif". It is matched against the end of a path."""

    def __init__(self, text: str) -> None:
        self.text = text = text.strip().replace("\\", "/").removeprefix("./")
        self.depth = text.count("/") + 1
        places = list(_PLACE.finditer(text))
        literals = _PLACE.sub("\0", text).split("\0")
        self._places = [_spelt(place[1] or "") for place in places]
        odd = any(k[1] is not None and not k[1].isidentifier() for k in places)
        if odd or re.search("[{}]", "".join(literals)) or {"", ".."} & {*text.split("/")}:
            raise ValueError(
                f"The pattern {text!r} cannot be read. Give the files' path below the folder, with "
                'one word in braces for each part that varies, as in "{condition}/{well}_w{c}.tif".'
            )
        if "**" in text:
            raise ValueError(f"The pattern {text!r} holds **. Give */ for each level of folders.")
        parts = [re.escape(literals[0])]
        for k, (name, after) in enumerate(zip(self._places, literals[1:], strict=True)):
            group = f"p{self._places.index(name) if name else k}"
            if name and name in self._places[:k]:
                parts += [f"(?P<p{k}>(?P={group}))", re.escape(after)]
            else:
                numbered = name in ("t", "z")
                body = r"(?<!\d)\d+" if numbered else "[^/]+" if name else "[^/]*"
                parts += [f"(?P<{group}>{body})", re.escape(after)]
        self._regex = re.compile("".join(parts), re.IGNORECASE)
        self.joined = [name for name in JOINING if name in self._places]
        self.names = [k for k in dict.fromkeys(self._places) if k not in ("", *JOINING)]

    def for_reading(self) -> str | None:
        """Only what decides an image's pixels, so that renaming a column changes no record."""
        names = iter(
            f"{{{k}}}" if k in JOINING else k and f"{{n{self.names.index(k)}}}"
            for k in self._places
        )
        return _PLACE.sub(lambda _: next(names) or "*", self.text) if self.joined else None

    def says(self, path: Path) -> dict[str, str]:
        """The columns of the image that a file belongs to. Empty if it does not match."""
        parts = self._parts(path)
        return {name: parts[self._places.index(name)] for name in self.names} if parts else {}

    def matches(self, path: Path) -> bool:
        return self._parts(path) is not None

    def images(self, paths: Iterable[Path]) -> list[Files]:
        """The matching paths sorted into images, each with its files in order."""
        images: dict[tuple, Files] = {}
        for path in paths:
            if (parts := self._parts(path)) is not None:
                own = [
                    k for k, name in zip(parts, self._places, strict=True) if name not in JOINING
                ]
                key = tuple(parts[self._places.index(name)] for name in self.joined)
                files = images.setdefault((path.parts[: -self.depth], *own), {})
                if files.setdefault(key, path) != path:
                    raise ValueError(
                        f"{files[key]} and {path.name} differ only in case. Rename one."
                    )
        order = lambda item: [natural(word) for word in item[0]]  # noqa: E731
        return [dict(sorted(files.items(), key=order)) for files in images.values()]

    def files_of(self, path: Path) -> Files:
        """All the files of the image that this one belongs to."""
        path = path.absolute()
        if not self.matches(path):
            raise ValueError(f"Its path does not end as the pattern {self.text} does. Change that.")
        places = [path.parents[self.depth - 1]]
        for part, own in zip(self.text.split("/"), path.parts[-self.depth :], strict=True):
            if re.search(r"\{[czt]\}", part, re.IGNORECASE):
                start = own[:1].casefold() if part[0] != "{" or part[2] != "}" else ""
                places = [
                    k / name
                    for k in places
                    for name in _listing(k)
                    if name.casefold().startswith(start)
                ]
            else:
                places = [k / own for k in places if (k / own).exists()]
        return next((files for files in self.images(places) if path in files.values()), {})

    def require_whole(self, files: Files, channels: Sequence[str] = ()) -> None:
        """Refuse an image that lacks a slice, a frame, or one of its own or the given channels."""
        values = [sorted({key[k] for key in files}, key=natural) for k in range(len(self.joined))]
        for name, some in zip(self.joined, values, strict=True):
            if name == "c":
                some += [channel for channel in channels if channel not in some]
            elif len(numbers := sorted(set(map(int, some)))) > 1:
                step = min(b - a for a, b in pairwise(numbers))
                gaps = (a + step for a, b in pairwise(numbers) if b - a > step)
                some += [str(number).zfill(len(some[0])) for number in gaps]
        if missing := [key for key in product(*values) if key not in files]:
            first, named = (
                next(iter(files.values())),
                dict(zip(self.joined, missing[0], strict=True)),
            )
            parts = iter(
                named.get(k, own)
                for k, own in zip(self._places, self._parts(first) or (), strict=True)
            )
            lacking = _PLACE.sub(lambda _: next(parts), self.text)
            what = listed([f"{_WORDS[name]} {value}" for name, value in named.items()])
            raise ValueError(
                f"{lacking} is missing, which is {what} of its image. Add it, or move the image's "
                "other files away."
            )

    def _parts(self, path: Path) -> list[str] | None:
        end = "/".join(path.parts[-self.depth :])
        if not (match := self._regex.fullmatch(without_guid(end)) or self._regex.fullmatch(end)):
            return None
        parts = [match[f"p{k}"] for k in range(len(self._places))]
        return (
            None if "c" in self.joined and _BESIDE.search(parts[self._places.index("c")]) else parts
        )


def without_guid(name: str) -> str:
    """ImageXpress ends each file's name in a code of its own, right after the channel's number."""
    return _GUID.sub("", name)


def natural(word: str) -> list:
    """A sort key under which 2 comes before 10."""
    return [int(k) if n % 2 else k.casefold() for n, k in enumerate(re.split(r"(\d+)", word))]


def _spelt(name: str) -> str:
    """The table has a column `image` already."""
    return name.lower() if name.lower() in JOINING else "" if name == "image" else name


def _listing(folder: Path) -> list[str]:
    return [name for name in os.listdir(folder) if name[0] != "."] if folder.is_dir() else []  # noqa: PTH208
