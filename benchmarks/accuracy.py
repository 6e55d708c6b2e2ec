"""Accuracy under habits that the reference benchmark lacks, and what `confidence` is worth.

python benchmarks/accuracy.py [habits] [confidence] [circumference] [find] [simulated] [--quick]
"""

import csv
import zlib

import data
import habits
import numpy as np
from scipy import ndimage, stats
from skimage import feature, filters, segmentation

from napari_convex import Prompt, find_seeds, segment, segment_many


def _some(quick: bool) -> slice:
    return slice(None, None, 20 if quick else 1)


def run_habits(quick: bool) -> None:
    dice, groups = data.reference("cases").dice, data.targets()
    print(f"{'Mean Dice':28}", *(f"{name[:11]:>11}" for name in groups), "   mean")
    for name, habit in habits.HABITS.items():
        means = []
        for group in groups.values():
            scores = []
            for target in group[_some(quick)]:
                prompt = habit(target, np.random.default_rng(zlib.crc32(target.name.encode())))
                scores.append(dice(segment(target.image, **prompt).mask, target.labels))
            means.append(np.mean(scores))
        print(f"{name:28}", *(f"{mean:11.3f}" for mean in means), f"{np.mean(means):7.3f}")


def run_confidence(quick: bool) -> None:
    cases, rows = data.reference("cases"), []
    for domain in cases.domains():
        for case in list(cases.cases(domain))[_some(quick)]:
            for task in cases.TASKS:
                image, prompt = case.task(task)
                one = segment(image, **prompt)
                rows.append((one.confidence, cases.dice(one.mask, case.truth)))
    _print_auc("the five tasks", rows)
    rows = []
    for domain in ("nuclei_fluo", "nuclei_he"):
        for path, image, truth in list(cases.images(domain))[_some(quick)]:
            ids, points = cases.clicks(truth, f"{domain}/{path.name[:3]}")
            many = segment_many(image, [Prompt(click=point) for point in points])
            for n, one in enumerate(many):
                rows.append((one.confidence, cases.dice(many.labels == n + 1, truth == ids[n])))
    _print_auc("clicks", rows)


def _print_auc(name: str, rows: list[tuple[float, float]]) -> None:
    confidence, dice = np.array(rows).T
    good, poor = confidence[dice >= 0.8], confidence[dice < 0.8]
    auc = (
        stats.mannwhitneyu(good, poor).statistic / (len(good) * len(poor)) if len(poor) else np.nan
    )
    print(f"Confidence on {name}: AUC {auc:.3f}; {len(poor)} of {len(dice)} are below Dice 0.8")


def run_circumference(quick: bool) -> None:
    cases, errors = data.reference("cases"), []
    with (cases.DATA / "fetal_head_us" / "index.csv").open() as file:
        index = list(csv.DictReader(file))
    for row, case in list(zip(index, cases.cases("fetal_head_us"), strict=True))[_some(quick)]:
        image, prompt = case.task("landmarks")
        many = segment_many(image, [Prompt(**prompt)], spacing=[float(row["pixel_size_mm"])] * 2)
        errors.append(many.table()["perimeter"][0] - float(row["head_circumference_mm"]))
    print(
        f"Head circumference from landmarks, {len(errors)} heads: mean absolute error "
        f"{np.abs(errors).mean():.2f} mm, bias {np.mean(errors):+.2f} mm, "
        f"largest {np.abs(errors).max():.2f} mm"
    )


def matches(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The pairs with IoU above 0.5, and the numbers of found and true objects."""
    table = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(table, (labels, truth), 1)
    found, true = table.sum(1, keepdims=True)[1:], table.sum(0)[1:]
    pairs = 3 * table[1:, 1:] > found + true
    return np.array([pairs.sum(), np.count_nonzero(found), np.count_nonzero(true)])


def otsu_watershed(image: np.ndarray, gap: int) -> np.ndarray:
    smooth = filters.gaussian(image.astype(float), 1)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    depth = filters.gaussian(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(depth, min_distance=gap, labels=mask, exclude_border=False)
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(len(peaks)) + 1
    return segmentation.watershed(-depth, markers, mask=mask)


def run_find(quick: bool) -> None:
    images = list(data.reference("cases").images("nuclei_fluo"))[_some(quick)]
    methods = {
        f"Otsu and watershed, peaks {gap} px apart": lambda image, _, gap=gap: otsu_watershed(
            image, gap
        )
        for gap in (3, 5, 8)
    }
    methods["find_seeds"] = lambda image, _: _clicked(image, find_seeds(image))
    methods["find_seeds from 3 examples"] = _from_examples
    for name, method in methods.items():
        counts = np.array([matches(method(image, truth), truth) for _, image, truth in images])
        each, total = 2 * counts[:, 0] / counts[:, 1:].sum(1), counts.sum(0)
        print(
            f"{name:40} F1 {each.mean():.3f} by image, {2 * total[0] / total[1:].sum():.3f} pooled"
        )


def _clicked(image: np.ndarray, points: np.ndarray, **options) -> np.ndarray:
    return segment_many(image, [Prompt(click=point) for point in points], **options).labels


def _from_examples(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    ids = np.unique(segmentation.clear_border(truth))[1:]
    chosen = [
        habits.Target("", image, truth, n) for n in np.random.default_rng(0).permutation(ids)[:3]
    ]
    examples = [segment(image, **habits.box(target, 0.1)) for target in chosen]
    clicks = [one.outline.mean(0) for one in examples]
    return _clicked(image, np.array([*clicks, *find_seeds(image, examples=examples)]))


def run_simulated(_: bool) -> None:
    from tifffile import imread

    cases, peers = data.reference("cases"), data.reference("peers")
    image, truth = map(imread, sorted((cases.DATA / "formats").glob("SYNTHETIC_*3d.tif")))
    ids, points = cases.clicks(truth, "simulated")
    for name, method in {"seeded watershed": peers.seeded_watershed, "clicks": _clicked}.items():
        labels = method(image, points)
        dice = np.mean([cases.dice(labels == n + 1, truth == label) for n, label in enumerate(ids)])
        print(f"Simulated volume, {len(ids)} nuclei, {name}: Dice {dice:.3f}")


if __name__ == "__main__":
    data.run_parts(globals())
