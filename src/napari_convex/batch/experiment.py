"""A folder is one experiment: its kind of object is settled once, and kept among the results."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.disk import atomic, parse_json, read_text
from .messages import Report
from .options import Options
from .reference import ImageRef

if TYPE_CHECKING:
    from ..networks.finder.kind import ObjectKind

FORMAT, VERSION = "napari-convex kind", 1
_VOICES, _MOST_IMAGES = 6, 24
"""Images are read until so many have shown objects, or so many are read."""
_DECISIVE = ("diameter", "axes", "channel", "scene", "segment_on", "spacing", "unit")
_PLANES = ("slice", "frame", "per_slice", "follow")
_MOST_BYTES = 1 << 20


def usual_kind(
    images: Sequence[ImageRef],
    options: Options,
    results: Path,
    anew: bool = False,
    threads: int | None = None,
    report: Report = lambda done, total: None,
) -> "ObjectKind | None":
    """What Find all looks for in these images. None leaves each to choose for itself."""
    if not options.auto or options.model:
        return None
    from ..api.find import Survey
    from ..networks.model import shipped
    from .segmenting import glimpse_of

    path, given = results / "napari-convex-kind.json", options.recorded()
    head: dict[str, Any] = {"format": FORMAT, "version": VERSION, "network": shipped().hash}
    head["options"] = {name: given[name] for name in _DECISIVE + _PLANES}
    head["options"] |= {"pattern": given["pattern"]} if given["pattern"] else {}
    with suppress(OSError, ValueError, KeyError, TypeError):  # it is missing, or damaged
        if not anew and (saved := parse_json(read_text(path, _MOST_BYTES))) | head == saved:
            return _parsed(saved["kind"])
    if len(images) < 2:
        return None
    survey, order = Survey(threads), np.random.default_rng(0).permutation(len(images))
    for done, image in enumerate(images[n] for n in order[:_MOST_IMAGES]):
        report(done, min(len(images), _MOST_IMAGES))
        with suppress(Exception):  # its own job will say what is wrong with it
            survey.add(glimpse_of(image.path, image.options(options)), options.diameter)
        if survey.voices == _VOICES:
            break
    kind = survey.kind()
    if kind or survey.voices:  # if all are empty so far, later images may tell
        fields = kind and {k: getattr(kind, k).tolist() for k in ("radii", "colours", "kind")}
        with suppress(OSError):  # each job will say that it cannot write there
            results.mkdir(parents=True, exist_ok=True)
            with atomic(path) as file:
                file.write(json.dumps(head | {"kind": fields}).encode())
        return _parsed(fields)
    return None


def _parsed(fields: Any) -> "ObjectKind | None":
    from ..networks.finder.kind import ObjectKind
    from ..networks.finder.unet import KIND

    if fields is None:
        return None
    colours, kind, radii = (np.asarray_chkfinite(fields[k], float) for k in ObjectKind._fields[:3])
    if (colours.shape[1:], kind.shape, radii.shape) != ((1,), (KIND,), (3,)) or radii.min() <= 0:
        raise ValueError("The kind is damaged.")
    nothing = np.empty((0, 3 * len(colours) + 2))
    return ObjectKind(colours, kind, radii, nothing, nothing)
