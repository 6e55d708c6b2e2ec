"""The measures of accuracy that `napari-convex score` does not give, on the objects that it takes.

    python benchmarks/accuracy.py [PART ...] [--quick]

The parts are habits, corrections, confidence, examples, ratios, circumference, edges, areas and
many.
"""

import csv
from collections.abc import Iterator

import data
import numpy as np
import peers
from scipy import ndimage, stats

from napari_convex import Prompt, Segmentation, Segmentations, find_objects, segment, segment_many
from napari_convex.api.examples import example_of
from napari_convex.scoring import habits
from napari_convex.scoring.attempts import FIRST_PROMPTS, Attempts, first_prompt
from napari_convex.scoring.habits import Target
from napari_convex.scoring.measures import dice
from napari_convex.scoring.names import PER_IMAGE
from napari_convex.scoring.objects import partner_in, picked, seeded

_WORSE, _GOOD, _EXAMPLES = 0.02, 0.8, 3


def _all(quick: bool) -> list[Target]:
    return [target for group in data.targets(quick).values() for target in group]


def _dice(result: Segmentation, target: Target) -> float:
    return dice(result.mask, target.labels == target.label)


def _print_means(title: str, groups: list[list[float]]) -> None:
    means = [np.mean(scores) for scores in groups]
    print(f"{title:28}", *(f"{mean:11.3f}" for mean in means), f"{np.mean(means):7.3f}")


def _print_heading(quick: bool) -> None:
    print(f"{'Mean Dice':28}", *(f"{name[:11]:>11}" for name in data.targets(quick)), "   mean")


def run_habits(quick: bool) -> None:
    _print_heading(quick)
    for name, habit in habits.HABITS.items():
        scores = [
            [_dice(segment(one.image, **habit(one, seeded(one.name))), one) for one in group]
            for group in data.targets(quick).values()
        ]
        _print_means(name, scores)


def run_corrections(quick: bool) -> None:
    """On every third object."""
    print(f"Share of true corrections, two in a row, that lower Dice by more than {_WORSE}")
    print(f"{'after':10}", *(f"{how:>12}" for how in (*habits.CORRECTIONS, "all")))
    for kind in FIRST_PROMPTS:
        worse: dict[str, list[bool]] = {how: [] for how in habits.CORRECTIONS}
        for target in _all(quick)[::3]:
            first = Attempts(target).result(kind)
            for how, some in worse.items():
                some += [gain < -_WORSE for gain in _gains(target, kind, first, how)]
        every = np.concatenate(list(worse.values()))
        shares = (f"{np.mean(some):12.1%}" for some in (*worse.values(), every))
        print(f"{kind:10}", *shares, f"of {len(every)}", flush=True)


def _gains(target: Target, kind: str, shown: Segmentation, how: str) -> Iterator[float]:
    prompt, truth = first_prompt(kind, target), target.labels == target.label
    rng, before = seeded(f"{target.name}/{how}"), _dice(shown, target)
    for _ in range(2):
        prompt = habits.corrected(prompt, truth, shown.mask, how, rng)
        shown = segment(target.image, **prompt)
        after = _dice(shown, target)
        yield after - before
        before = after


def run_confidence(quick: bool) -> None:
    others = ["curve", "box", "landmarks", "scribbles", "hidden"]
    for title, kinds in {"lone clicks": ["click"], ", ".join(others): others}.items():
        results = [(Attempts(one).result(kind), one) for one in _all(quick) for kind in kinds]
        confidence, scores = np.array([(k.confidence, _dice(k, one)) for k, one in results]).T
        good, poor = confidence[scores >= _GOOD], confidence[scores < _GOOD]
        pairs = len(good) * len(poor)
        auc = stats.mannwhitneyu(good, poor).statistic / pairs if pairs else np.nan
        print(
            f"Confidence on {title}: AUC {auc:.3f}; {len(poor)} of {len(scores)} are below "
            f"Dice {_GOOD}"
        )


def run_examples(quick: bool) -> None:
    """Examples are true outlines: of the same image, or if it has too few, of its data set."""
    without, helped = [], []
    for group in data.targets(quick).values():
        without.append([_dice(Attempts(one).result("click"), one) for one in group])
        helped.append([])
        for one in group:
            attempts = Attempts(one, examples=_examples_for(one, group))
            helped[-1].append(_dice(attempts.result("click"), one))
    _print_heading(quick)
    _print_means("a click", without)
    _print_means(f"a click with {_EXAMPLES} examples", helped)


def _examples_for(target: Target, group: list[Target]) -> list:
    near = picked(target.name, target.image, target.labels, _EXAMPLES + 1)
    far = [group[n] for n in seeded(target.name).permutation(len(group))]
    others = [one for one in near if one.label != target.label]
    others += [one for one in far if one.labels is not target.labels]
    examples = (
        example_of(one.image, Segmentation.from_outline(one.outline, one.labels.shape, model=""))
        for one in others[:_EXAMPLES]
    )
    return [one for one in examples if one]


def run_ratios(quick: bool) -> None:
    """The true ratios are counted in the label images' pixels."""
    ratios = {
        "g-ratio": ("axons_sem", "diameter_ratio", lambda mask: np.sqrt(mask.sum())),
        "Cup-to-disc ratio": ("optic_disc_fundus", "height_ratio", lambda mask: mask.any(1).sum()),
    }
    for title, (name, column, size) in ratios.items():
        errors = []
        for path, image, labels in data.images(name, 1 if quick else None):
            nested = data.nested(path)
            for target in picked(path.name, image, labels, 1 if quick else 10 * PER_IMAGE):
                attempts = Attempts(target)
                if (partner := partner_in(nested, attempts.truth)) is not None:
                    inner, outer = sorted(map(size, (attempts.truth, partner)))
                    table = Segmentations([attempts.nested(partner)], image).table()
                    errors.append(table.get(column, [np.nan])[0] - inner / outer)
        _print_errors(f"{title} from a box and its unprompted partner", errors, "{:.3f}")


def _print_errors(title: str, errors: list[float], form: str) -> None:
    known = np.array(errors)[np.isfinite(errors)]
    mean, bias, largest = map(form.format, (abs(known).mean(), known.mean(), abs(known).max()))
    print(
        f"{title}, {len(errors)} objects: mean absolute error {mean}, bias {bias}, "
        f"largest {largest}; {len(errors) - len(known)} gave no value"
    )


def run_circumference(quick: bool) -> None:
    heads, errors = list(data.images("fetal_head_us", 1 if quick else None)), []
    with (data.FOLDER / "fetal_head_us" / "index.csv").open() as file:
        index = {row["id"]: row for row in csv.DictReader(file)}
    for path, image, labels in heads:
        row, (target,) = index[path.name.split("_")[0]], picked(path.name, image, labels, 1)
        prompt = Prompt(**first_prompt("landmarks", target))
        many = segment_many(image, [prompt], spacing=[float(row["pixel_size_mm"])] * 2)
        errors.append(many.table()["perimeter"][0] - float(row["head_circumference_mm"]))
    _print_errors("Head circumference from landmarks", errors, "{:.2f} mm")


def run_edges(quick: bool) -> None:
    """Drawn discs, whose edges are known exactly: how far outside those each way to ask ends."""
    rng, radii = (
        np.random.default_rng(0),
        np.repeat([5, 7, 10, 13, 16, 25], 3)[:: 6 if quick else 1],
    )
    centres = 40 + 80 * np.indices((len(radii) // 3, 3)).reshape(2, -1).T
    centres = centres + rng.uniform(-0.5, 0.5, centres.shape)
    y, x = (np.indices((320 * len(radii) // 3, 960)) - 1.5) / 4
    fine = sum(np.hypot(y - a, x - b) < r for (a, b), r in zip(centres, radii, strict=True))
    discs = fine.reshape(-1, 4, 240, 4).mean((1, 3))
    boxes = centres[:, None] + 1.25 * np.multiply.outer(radii, [(1, 1), (1, -1), (-1, -1), (-1, 1)])
    for blur in (0, 0.7, 1.5)[: 1 if quick else None]:
        image = ndimage.gaussian_filter(discs, blur) + rng.normal(0, 0.05, discs.shape)
        found = find_objects(image)
        ways = {
            "a click": [segment(image, click=centre) for centre in centres],
            "a box": [segment(image, curve=box) for box in boxes],
            "clicks together": segment_many(image, [Prompt(click=centre) for centre in centres]),
            "Find all": [found[found.labels[tuple(at)] - 1] for at in centres.astype(int)],
        }
        areas = {k: Segmentations(v, image).table()["area"] for k, v in ways.items()}
        errors = (
            f"{name} {np.mean((area / np.pi) ** 0.5 - radii):+.2f}" for name, area in areas.items()
        )
        print(f"Mean error of the radius in pixels, under a blur of {blur}:", ", ".join(errors))


def run_areas(quick: bool) -> None:
    """The same real nuclei, asked for in four ways: those that every way finds."""
    for name in ("nuclei_fluo", "nuclei_he")[: 1 if quick else None]:
        areas = []
        for path, image, truth in data.images(name, 1 if quick else 14):
            ids, points = clicks_in(path.name, image, truth)
            together = segment_many(image, [Prompt(click=point) for point in points])
            found = find_objects(image)
            for target in picked(path.name, image, truth, 1 if quick else 8):
                row = list(ids).index(target.label)
                if label := found.labels[tuple(points[row].astype(int))]:
                    ways = [Attempts(target).result(kind) for kind in ("click", "box")]
                    ways += [together[row], found[label - 1]]
                    if min(_dice(one, target) for one in ways) > 0.7:
                        areas.append([one.window_mask.sum() for one in ways])
        means = np.mean(areas, axis=0)
        listed = zip(("a click", "a box", "clicks together", "Find all"), means, strict=True)
        print(
            f"{name}, mean area of {len(areas)}:",
            ", ".join(f"{way} {mean:.0f}" for way, mean in listed),
            f"px: {means.max() / means.min() - 1:.1%} apart",
        )


def clicks_in(name: str, image: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every id, however small or cut off its object, and a click for each."""
    ids, rng = np.unique(labels[labels > 0]), seeded(name)
    return ids, np.array([habits.click(Target(name, image, labels, n), rng)["click"] for n in ids])


def run_many(quick: bool) -> None:
    """A click in every object of an image, all solved together."""
    sets = {"nuclei_fluo": None, "nuclei_he": None, "nuclei_3d": data.EMBRYO_SPACING}
    for name, spacing in list(sets.items())[: 1 if quick else None]:
        scores = []
        for path, image, truth in data.images(name, 1 if quick else None):
            ids, points = clicks_in(path.name, image, truth)
            ours = segment_many(image, [Prompt(click=point) for point in points], spacing=spacing)
            both = ours.labels, peers.watershed(image, points)
            scores += [[dice(k == n, truth == at) for k in both] for n, at in enumerate(ids, 1)]
        ours, theirs = np.mean(scores, axis=0)
        print(f"{name}, a click in each of {len(scores)}: Dice {ours:.3f}, watershed {theirs:.3f}")


if __name__ == "__main__":
    data.run_parts(globals())
