"""What the solver adds to the network's mask: the change of mean Dice at each step.

    python benchmarks/ablation.py [steps] [--quick]

Each row is against the hull of the mask, with nothing else done to it.
"""

from dataclasses import replace

import data
import numpy as np
from scipy import ndimage

from napari_convex import Prompt, Settings, solver
from napari_convex.core.checking import check
from napari_convex.forces import force_for
from napari_convex.geometry.polytope import Polytope
from napari_convex.scoring import habits
from napari_convex.scoring.attempts import first_prompt
from napari_convex.scoring.measures import dice
from napari_convex.scoring.objects import seeded
from napari_convex.solver.front import zero_points

KINDS = ("curve", "box", "landmarks", "scribbles", "hidden", "click")
STEPS = ("the mask, not convex", "best convex region", "and clean edges")


def scores(target: habits.Target, kind: str) -> list[float]:
    """The Dice of the hull and of each of the STEPS; then by how much the hull misses landmarks."""
    image = habits.hide(target, seeded(target.name)) if kind == "hidden" else target.image
    source, (prompt,) = check(
        image, [Prompt(**first_prompt(kind.replace("hidden", "box"), target))]
    )
    evidence = replace(force_for(source, Settings()).evidence(prompt), before=None)
    if not evidence.terms:
        return [0.0] * (len(STEPS) + 2)
    f, frame, *_ = evidence.terms
    hull = Polytope.hull(frame.to_image(zero_points(-f.ravel(), np.array(f.shape))))
    blunt = replace(evidence, terms=evidence.terms._replace(edges=None))
    bodies = [hull, *(next(solver.solve(one)).region for one in (blunt, evidence))]
    masks = [(body or hull).fill(tuple(slice(0, n) for n in source.shape)) for body in bodies]
    cells = frame.to_cells(np.indices(source.shape).reshape(2, -1).T)
    masks.insert(1, ndimage.map_coordinates(f, cells.T, order=1, cval=-1).reshape(source.shape) > 0)
    missed = np.abs(hull.distance(prompt.landmarks)).max(initial=0)
    return [*(dice(mask, target.labels == target.label) for mask in masks), missed]


def run_steps(quick: bool) -> None:
    groups = data.targets(quick).values()
    found = {
        kind: [np.array([scores(k, kind) for k in group]) for group in groups] for kind in KINDS
    }
    hull, *steps, _ = np.array([np.mean([g.mean(0) for g in found[k]], axis=0) for k in KINDS]).T
    missed = np.concatenate(found["landmarks"])[:, -1] > 0.5
    print(f"The hull misses a landmark by over 0.5 px for {missed.mean():.0%} of the objects")
    print(f"{'':22}", *(f"{kind:>10}" for kind in KINDS))
    print(f"{'hull of the mask':22}", *(f"{mean:10.4f}" for mean in hull))
    for name, means in zip(STEPS, steps, strict=True):
        print(f"{name:22}", *(f"{change:+10.4f}" for change in means - hull))


if __name__ == "__main__":
    data.run_parts(globals())
