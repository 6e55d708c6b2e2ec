"""The table of tracks that `exports.tracks` writes, also after a spreadsheet has saved it."""

import io
from typing import TYPE_CHECKING

from .. import limits
from ..disk import PathLike, read_text, reading

if TYPE_CHECKING:
    import pandas as pd


def read_napari_tracks(path: PathLike) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    with reading(path, "a table of tracks") as file:
        lines = [
            k
            for k in read_text(file, limits.PROMPT_BYTES).splitlines()
            if k.strip(",;\t ") and k[:4] != "sep="
        ]
        mark = max(",;\t", key="".join(lines[:1]).count)
        text = "\n".join(lines) if mark == "," else "\n".join(lines).replace(",", ".")
        rows = pd.read_csv(io.StringIO(text or "none"), sep=mark, index_col=False)
        rows = rows.rename(columns=lambda name: name.strip().lower())
        names = ["track_id", "t", *["z"] * ("z" in rows), "y", "x", "parent_id"]
        if lacking := [name for name in names if name not in rows]:
            raise ValueError(f"It lacks the column {lacking[0]}. Export the tracks again.")
        rows = rows[names].apply(pd.to_numeric, errors="coerce")
        whole = rows[["track_id", "t", "parent_id"]]
        if rows.empty or not np.isfinite(rows).all(axis=None) or (whole % 1 != 0).any(axis=None):
            raise ValueError("A number is missing from it, or unreadable. Export the tracks again.")
        rows = rows.astype(dict.fromkeys(whole, int))
        return rows.sort_values(["track_id", "t"], ignore_index=True)
