"""report.html: one file that holds the summaries, plots and methods, and refers to no other."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape
from typing import Any

import pandas as pd

from ..core.words import count
from . import plots, time_plots
from .summary import Summary, measurements

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em }
div { overflow: auto; max-height: 32em } img { width: 480px; max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px; border-bottom: 1px solid #ddd; text-align: left }
th { position: sticky; top: 0; background: white } li { overflow-wrap: anywhere }
"""


def report(summary: Summary, title: str, methods: Sequence[str], to_check: Sequence[str]) -> bytes:
    """`methods` are paragraphs. Every text is escaped, as names come from files."""
    images, figures = summary.images, _headline(summary)
    brightness = [k for k in images if k.startswith("median_intensity_corrected")]
    columns = list(dict.fromkeys([*figures, *brightness]))
    total = f"{count(int(images.objects.sum()), 'object')} in {count(len(images), 'image')}."
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>",
        _paragraph(" ".join([total, *summary.findings()])),
        _list(summary.warnings),
        "<h2>Groups</h2>" if summary.grouped_by else "<h2>All images</h2>",
        _paragraph("Means ± standard deviations over images. Empty images count only as zeros."),
        _table(
            summary,
            summary.groups,
            [*summary.grouped_by, "images", "objects", "objects_per_image", *columns],
        ),
        "<h2>Plots</h2>",
        *(_picture(name, draw) for name, draw in _plots(summary, figures)),
        "<h2>Images to check</h2>",
        _list(to_check) or _paragraph("None stands out."),
        "<h2>Images</h2>",
        _table(summary, images, ["image", *summary.names, "objects", *columns]),
        "<h2>Methods</h2>",
        *map(_paragraph, methods),
        "</html>\n",
    ]
    return "\n".join(parts).encode("utf-8", "replace")


def _headline(summary: Summary) -> list[str]:
    """The columns of the images' table that the set-up asks about."""
    starts: tuple[str, ...] = (
        "share_",
        "median_ring_ratio",
        "median_partner_ratio",
        "median_diameter_ratio",
    )
    starts += ("divisions", "median_speed", "median_cycle_length")
    wanted = {
        "median_area",
        "median_volume",
        *(f"median_{k.column}" for k in summary.splits.values()),
    }
    columns = [name for name in summary.images if name in wanted or name.startswith(starts)]
    kept = summary.objects.kept

    def usual(name: str) -> bool:
        """A channel with nothing in the rings has a ratio for a few objects only."""
        values = summary.objects.get(name.removeprefix("median_"))
        return "_ratio" not in name or (values is not None and values[kept].notna().mean() > 0.25)

    return [name for name in columns if summary.images[name].notna().any() and usual(name)]


def _plots(summary: Summary, figures: list[str]) -> Iterator[tuple[str, Callable[[Any], Any]]]:
    if len(summary.tracks):
        curves = [k for k in measurements(summary.objects) if k.startswith("intensity_corrected")]
        for name in ("objects", *summary.objects.filter(["area", "volume"]), *curves):
            yield (
                f"{name} against time",
                partial(time_plots.over_time, summary=summary, column=name),
            )
        if len(summary.images) == 1:
            yield "lineage", partial(time_plots.lineage, summary=summary)
    for name in figures:
        column = name.removeprefix("median_")
        column = column if column in summary.objects else name
        yield column, partial(plots.distribution, summary=summary, column=column)
    sizes = [name for name in ("area", "volume") if f"median_{name}" in figures]
    for size, split in ((size, split) for size in sizes for split in summary.splits.values()):
        draw = partial(plots.scatter, summary=summary, x=size, y=split.column)
        yield f"{split.column} against {size}", draw
    if plots.wells_of(summary) is not None:
        for name in ("objects", *(name for name in figures if name.startswith("share_"))):
            yield f"{name} on the plate", partial(plots.plate_map, summary=summary, column=name)


def _picture(name: str, draw: Callable[[Any], Any]) -> str:
    draw(figure := plots.new_figure())
    plots.save(figure, file := io.BytesIO(), "plot.png", dpi=150)
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(name)}" src="data:image/png;base64,{data}">'


def _table(summary: Summary, rows: pd.DataFrame, columns: list[str]) -> str:
    mixed = summary.images.unit.nunique() > 1
    columns = columns + ["unit"] * mixed
    headings = [
        k.replace("_", " ") if mixed else plots.axis_name(k, summary.unit, summary.time_unit)
        for k in columns
    ]
    lines = ["".join(f"<th>{escape(heading)}</th>" for heading in headings)]
    for row in rows.filter([*columns, *(f"{k}_sd" for k in columns)]).to_dict("records"):
        cells = (filter(None, (_text(row[k]), _text(row.get(f"{k}_sd")))) for k in columns)
        lines.append("".join(f"<td>{escape(' ± '.join(cell))}</td>" for cell in cells))
    return f"<div><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>"


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{float(f'{value:.4g}'):,.10g}" if isinstance(value, float) else str(value)


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""
