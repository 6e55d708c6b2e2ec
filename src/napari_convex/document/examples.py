"""The user's own objects, which show a click what kind of structure is wanted."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

from ..api.examples import Example, example_of
from ..core.result import Segmentation
from .document import Document
from .entry import Entry, plane_of

MOST = 8
_KNOWN: WeakKeyDictionary[Segmentation, tuple[tuple, Example | None]] = WeakKeyDictionary()
"""The example that each outline gave, and the calibration and channels under which it did."""


def latest(document: Document, newest_first: Iterable[Entry] | None = None) -> list[Example]:
    """From the last flat objects that Find all did not make: by default, of the document's."""
    chosen: dict[int, Entry] = {}
    for one in document.objects.own() if newest_first is None else newest_first:
        if not one.found and len(one.result.shape) == 2 and not one.result.empty:
            chosen.setdefault(one.id, one)
        if len(chosen) == MOST:
            break
    examples = (_example(document, one) for one in reversed(chosen.values()))
    return [example for example in examples if example is not None]


def _example(document: Document, entry: Entry) -> Example | None:
    state, plane = (document.calibration, document.segment_on), plane_of(entry)
    if _KNOWN.get(entry.result, [None])[0] != state:
        example = example_of(document.view(plane), entry.result, **document.grid(plane))
        _KNOWN[entry.result] = state, example
    return _KNOWN[entry.result][1]
