"""Find all after it was shown what is meant: by boxes around a few objects, or by training.

    python benchmarks/taught.py [examples] [trained] [--quick]

It prints F1 as `napari-convex score` does, on the data sets that have many objects an image.
"""

from collections.abc import Iterator

import data
import numpy as np

from napari_convex import Prompt, find_objects, train
from napari_convex.networks.learning import fine_tuning
from napari_convex.scoring.attempts import first_prompt
from napari_convex.scoring.measures import f1
from napari_convex.scoring.objects import picked, whole

_SHOWN = 3
"""Boxes on an image, or images to train on."""


def _sets(quick: bool) -> Iterator[tuple[str, list]]:
    for name in data.names()[: 1 if quick else None]:
        images = list(data.images(name, _SHOWN + 1 if quick else None))
        if np.median([len(whole(labels)) for *_, labels in images]) >= _SHOWN:
            yield name, images


def _print(title: str, scores: dict[str, list[float]]) -> None:
    for name, some in scores.items():
        print(f"{name:22} {np.mean(some):.3f} on {len(some)} images")
    print(f"{title}: mean F1 {np.mean([np.mean(some) for some in scores.values()]):.3f}")


def run_examples(quick: bool) -> None:
    """The boxed objects count neither way. An image needs two more."""
    scores: dict[str, list[float]] = {}
    for name, images in _sets(quick):
        for path, image, labels in images[: 1 if quick else None]:
            shown = picked(path.name, image, labels, _SHOWN)
            wanted = np.setdiff1d(whole(labels), [one.label for one in shown])
            if len(shown) == _SHOWN and len(wanted) > 1:
                boxes = [Prompt(**first_prompt("box", one)) for one in shown]
                found = find_objects(image, examples=boxes).labels
                scores.setdefault(name, []).append(f1(found, labels, wanted))
    _print(f"From boxes around {_SHOWN} objects", scores)


def run_trained(quick: bool) -> None:
    """On images from all through a set. Only its others are scored."""
    if quick:
        fine_tuning.STEPS = 2
    scores = {}
    for name, images in _sets(quick):
        taken = range(0, len(images), len(images) // _SHOWN)[:_SHOWN]
        model = train(*([images[n][part] for n in taken] for part in (1, 2)))
        rest = [one for n, one in enumerate(images) if n not in taken and len(whole(one[2]))]
        scores[name] = [
            f1(find_objects(image, model=model).labels, labels, whole(labels))
            for _, image, labels in rest
        ]
    _print(f"Trained on {_SHOWN} other images", scores)


if __name__ == "__main__":
    data.run_parts(globals())
