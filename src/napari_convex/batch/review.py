"""The contact sheet: one HTML file with a picture of each object, the least confident first."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import quote

CARDS, SIDE = 200, 144  # as many pictures as anyone checks, each of this many pixels
_CARD = re.compile(r'<figure data-confidence="([0-9.]+)">.*</figure>')
_STYLE = f"""
:root {{ color-scheme: light dark; font: 14px system-ui, sans-serif }}
figure {{ display: inline-block; width: {SIDE}px; margin: 0 12px 16px 0; vertical-align: top }}
figure a {{ display: block; height: {SIDE}px; text-align: center; background: #8883 }}
figcaption {{ overflow-wrap: anywhere }}
li {{ max-height: 9em; overflow-y: auto; margin-bottom: 4px }}
small {{ display: block; opacity: 0.75 }}
"""


def card(name: str, title: str, confidence: float, notes: Sequence[str], picture: Any) -> str:
    """One object on one line, so that a batch can merge its images' sheets."""
    shown = "no outline"
    if picture is not None:
        picture.save(buffer := io.BytesIO(), "JPEG", quality=85, subsampling=0)
        data = base64.b64encode(buffer.getvalue()).decode()
        shown = f'<img alt="{escape(title)}" src="data:image/jpeg;base64,{data}">'
    link = quote(f"{name}_overlay.png", errors="surrogateescape")
    text = (
        f'<figure data-confidence="{confidence:.6f}"><a href="{link}">{shown}</a><figcaption>'
        f"<b>{confidence:.2f}</b> {escape(title)}<small>{escape(name)}</small>"
        f"<small>{escape(' '.join(notes))}</small></figcaption></figure>"
    )
    return " ".join(text.split())


def least_confident(sheets: Iterable[Path]) -> list[str]:
    """Each sheet is in order, so it is read only as far as its cards can still be among these."""
    best: list[tuple[float, str]] = []
    for path in sheets:
        bar = best[-1][0] if len(best) == CARDS else float("inf")
        with path.open(encoding="utf-8") as lines:
            cards = ((float(card[1]), card[0]) for card in map(_CARD.search, lines) if card)
            best += takewhile(lambda card, bar=bar: card[0] < bar, cards)  # type: ignore[misc]
        best = sorted(best, key=lambda card: card[0])[:CARDS]
    return [text for _, text in best]


def write_sheet(
    path: Path,
    title: str,
    cards: Sequence[str],
    total: int,
    failures: Sequence[str] = (),
    unread: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> None:
    lists = [
        f"<h2>{heading}</h2><ul>{''.join(f'<li>{escape(line)}</li>' for line in some)}</ul>"
        for heading, some in (("Failed", failures), ("Not read", unread), ("Notes", notes))
        if some
    ]
    lines = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>",
        "".join(lists),
        f"<p>{len(cards):,} of {total:,} outlines, the least confident first. Confidence, in bold, "
        "runs from 0 to 1. Click a picture for the whole image.</p><main>",
        *cards,
        "</main></html>\n",
    ]
    path.write_text("\n".join(lines), "utf-8", errors="replace")
