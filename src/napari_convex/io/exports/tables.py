"""Measurements as a CSV file that a spreadsheet opens safely."""

from typing import TYPE_CHECKING, Any

from ..disk import PathLike, atomic

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(path: PathLike, table: "pd.DataFrame") -> None:
    """Write `table` as UTF-8 with a byte-order mark, which Excel needs to show "µm".

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    safe = table.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biuf":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_text))
    text = safe.to_csv(index=False, lineterminator="\r\n", float_format="%.10g")
    with atomic(path) as file:
        file.write(text.encode("utf-8-sig", errors="replace"))


def as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + value if risky else value
