"""Cells and numbers from a table as people save it: any separator, title and decimal mark."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .. import limits

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(\s|#|$|[A-Za-z]?[a-z])")  # but not a spreadsheet's #DIV/0! or #N/A
_RULE = re.compile(r"[-–—=_]*|```\w*")  # a line of dashes, or the fence of a pasted block
_SUMMARIES = {"total", "sum", "mean", "average", "median", "sd", "min", "max"}
_LINES_BEFORE_HEADER = 100
_NO_COORDINATES = "It holds no coordinates. Save a table with the columns x and y."


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    header: list[str] | None
    rows: list[Row]
    separator: str


def split(text: str, is_header: Callable[[list[str]], bool]) -> Sheet:
    """Find the separator and the header, and drop titles, comments, totals and empty rows."""
    limits.check(max(text.count("\n"), text.count("\r")), limits.ROWS, "lines")
    starts = {s: list(islice(_rows(text, s), _LINES_BEFORE_HEADER)) for s in _SEPARATORS}
    for separator, start in starts.items():
        for at, (_, cells) in enumerate(start):
            header = cells[1:] if (separator, cells[0]) == (" ", "#") else cells  # as NumPy saves
            if is_header(header):
                return _sheet(text, separator, header, at + 1)
    for separator, start in starts.items():
        for at, (_, cells) in enumerate(start):
            if sum(_NUMBER.fullmatch(cell) is not None for cell in cells) > 1:
                above = start[at - 1].cells if at else []
                named = len(above) == len(cells) and sum(map(bool, above)) > 1
                return _sheet(text, separator, above if named else None, at)
    raise ValueError(_NO_COORDINATES)


def numbers(sheet: Sheet, columns: Sequence[int], decimal: str | None, bound: float) -> np.ndarray:
    """The values of `columns`. None can exceed `bound`, which tells 1.234 from 1234."""
    cells = [(row.line, cell(row, column)) for row in sheet.rows for column in columns]
    for line, text in cells:
        if not _NUMBER.fullmatch(text):
            found = f"has {text!r:.30} in place of" if text else "lacks"
            raise ValueError(f"Line {line} {found} a coordinate. Mend or delete that line.")
    mark = decimal or _decimal_mark(cells, sheet.separator, bound)
    group = "[' " + ",."[mark == ","] + "]"
    valid = re.compile(rf"[-+]?(\d*|\d{{1,3}}({group}\d{{3}})+)([{mark}]\d*)?([eE].*)?")
    values = []
    for line, text in cells:
        plain = re.sub(group, "", text).replace(",", ".")
        if not valid.fullmatch(text) or not abs(value := float(plain)) < 1e9:
            raise ValueError(
                f"Line {line} has {text!r:.30}, which is no coordinate with the decimal mark "
                f"'{mark}'. Write all numbers the same way."
            )
        values.append(value)
    return np.array(values).reshape(-1, len(columns))


def cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _sheet(text: str, separator: str, header: list[str] | None, first: int) -> Sheet:
    rows = [
        row
        for row in islice(_rows(text, separator), first, None)
        if row.cells != header and not _COMMENT.match(row.cells[0])
        if not all(map(_RULE.fullmatch, row.cells))
    ]
    while rows and _SUMMARIES & {cell.lower().rstrip(":") for cell in rows[-1].cells[:2]}:
        rows.pop()
    if not (header or rows):
        raise ValueError(_NO_COORDINATES)
    width = len(header or rows[0].cells)
    for line, cells in rows:
        # Unquoted decimal commas leave too many cells, and headings with spaces too few.
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            raise ValueError(
                f"Line {line} has {len(cells)} cells, and the first has {width}. Give each "
                "column a heading; with decimal commas, separate the cells by semicolons."
            )
    return Sheet(header, rows, separator)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text, None))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cells := [_clean(cell) for cell in cells]):
            yield Row(reader.line_num, cells)


def _clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return text.strip().strip("'")


def _decimal_mark(cells: list[tuple[int, str]], separator: str, bound: float) -> str:
    doubtful = []
    for line, text in cells:
        marks = re.findall("[.,]", text)
        if marks and not _GROUPED.fullmatch(text):
            return ",."[marks[0] == ","] if marks == marks[:1] * 2 else marks[-1]
        if marks:
            doubtful.append((line, text))
    if not doubtful:
        return "."
    line, text = doubtful[0]
    mark = text[-4]
    usual = mark == "." and separator != ";"
    if usual or any(abs(int(t[:-4] + t[-3:])) > bound for _, t in doubtful):
        return mark
    raise ValueError(
        f"Line {line} has {text}, which could be {text[:-4] + text[-3:]} or a number with three "
        f'decimals. Name the decimal mark with --decimal, as in --decimal "{mark}".'
    )
