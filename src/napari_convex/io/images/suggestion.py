"""A pattern that fits a folder's names, so that nobody has to type one."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .image_files import stem
from .patterns import Pattern, without_guid

_DYES = (
    "dapi|hoechst|e?gfp|fitc|[rycb]fp|tritc|mcherry|cy[357]|texas ?red|txred|phalloidin"
    "|blue|green|red|bf|dic|phase|brightfield"
)
_EDGE = r"(?:(?<![a-z])|(?<=\d))"
_CHANNELS = (
    r"(?<=_)w(\d[a-z][^_]+)",  # MetaMorph: _w1DAPI
    r"\bwv ([^)]+?)(?= z \d|- time|\))",  # IN Cell: (fld 1 wv DAPI - DAPI)
    r"(?<=f\d\d)d(\d)$",  # EVOS and CellInsight: A01f00d0
    rf"{_EDGE}(?:channel|chan|ch|c|w)[-_ ]?(0?\d{{1,2}})(?!\d)",
    rf"(?<![a-z])({_DYES})(?![a-z])",
)
_JOINS = {
    "c": "|".join(_CHANNELS),
    "z": rf"{_EDGE}(?:slice|z)[-_ ]?(\d+)",
    "t": rf"{_EDGE}(?:frame|time|t)[-_ ]?(\d+)(?![a-z\d]*(?:h|min|d)\b)",
}
_WELL = r"[A-P](?:0?[1-9]|1\d|2[0-4])"
_SITE = r"(?i)(s|f|site|field|fld|pos|p)\d+"
_YOKOGAWA = r".+_[A-P]\d\d_T\d{4}F\d{3}L\d\dA(\d\d)Z\d+C"
_WHOLE_NAMES = [
    (_YOKOGAWA + r"\1", "{plate}_{well}_T{t}F{site}L*A{c}Z{z}C{c}"),  # an action for each channel
    (_YOKOGAWA + r"\d\d", "{plate}_{well}_T{t}F{site}L*A*Z{z}C{c}"),
]
"""Names whose parts have no separators, with their patterns."""
_FOLDERS = {1: ["condition"], 2: ["experiment", "condition"]}


def suggest(root: Path, files: Sequence[Path]) -> Pattern | None:
    """None if the files are unlike each other, or if their names say nothing."""
    paths = [path.relative_to(root) for path in files]
    if len(paths) < 2 or len({len(path.parts) for path in paths}) > 1:
        return None
    if any(re.search(r"[{}*\\]", str(path)) for path in paths) and len(paths[0].parts) == 1:
        return None
    names = [without_guid(stem(path)) for path in paths]
    endings = {path.name[len(stem(path)) :].lower() for path in paths}
    for letter, regex in _JOINS.items():
        if not all(re.fullmatch(_WELL, name) for name in names):
            names = _with_place(names, [path.parent for path in paths], letter, regex)
    depth = len(paths[0].parts) - 1
    folders = _FOLDERS.get(depth, [f"folder{k + 1}" for k in range(depth)])
    start = "".join(f"{{{name}}}/" for name in folders)
    ending = endings.pop() if len(endings) == 1 else ".*"
    known = [
        text for regex, text in _WHOLE_NAMES if all(re.fullmatch(regex, stem(k)) for k in paths)
    ]
    for name in (*known, _by_words(names), _by_places(names), "{name}"):
        try:
            pattern = Pattern(start + name + ending)
            images = pattern.images(files)
            channels = {key[-1] for image in images for key in image if "c" in pattern.joined}
            for image in images if len(channels) > 9 else ():
                pattern.require_whole(image, sorted(channels))
        except ValueError:
            continue
        if name and sum(map(len, images)) == len(files):
            return pattern if depth or pattern.joined or "well" in pattern.names else None
    return None


def _with_place(names: list[str], folders: list[Path], letter: str, regex: str) -> list[str]:
    """The names with {c}, {z} or {t} for the last part that looks like one, if that joins files."""
    placed, values = [], []
    for name in names:
        matches = [
            k for k in re.finditer(regex, name, re.IGNORECASE) if not re.fullmatch(r"C\d\d", k[0])
        ]
        if not matches:
            return names
        start, end = matches[-1].span(matches[-1].lastindex or 0)
        placed.append(f"{name[:start]}{{{letter}}}{name[end:]}")
        values.append(name[start:end])
    sizes = Counter(one[:2] for one in set(zip(folders, placed, values, strict=True)))
    return placed if sum(size > 1 for size in sizes.values()) > len(sizes) / 2 else names


def _by_words(names: list[str]) -> str:
    """A place for each word that varies, if all names have the same separators."""
    split = [re.split(r"([-_ ]+)", name) for name in dict.fromkeys(names)]
    if len({tuple(words[1::2]) for words in split}) > 1:
        return ""
    parts, used = list[str](), Counter[str]()
    for words in map(set, zip(*split, strict=True)):
        if len(words) == 1:
            parts += words
            continue
        if any("{" in word for word in words):
            return ""
        name = "name"
        if all(re.fullmatch(_WELL, word) for word in words):
            name = "well"
        elif all(re.fullmatch(_SITE, word) for word in words):
            name = "site"
        elif all(map(str.isdecimal, words)):
            name = "number"
        used[name] += 1
        parts.append(f"{{{name}{used[name] if used[name] > 1 else ''}}}")
    return "".join(parts)


def _by_places(names: list[str]) -> str:
    """One name for all that comes before the first joining place, or else after the last."""
    tails = {re.sub(r"^[^{]*?(?=[-_ ]*[A-Za-z]*[-_ ]?\{)", "{name}", k) for k in names}
    if len(tails) > 1:
        tails = {re.sub(r"(?<=\})([-_ ]*)[^{}]+$", r"\1{name}", k) for k in names}
    return tails.pop() if len(tails) == 1 else ""
