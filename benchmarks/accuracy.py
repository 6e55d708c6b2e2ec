"""Accuracy under habits that the reference benchmark lacks, and what `confidence` is worth.

python benchmarks/accuracy.py [habits] [confidence] [circumference] [simulated] [--quick]
"""

import csv
import zlib

import data
import habits
import numpy as np
from scipy import stats

from napari_convex import Prompt, segment, segment_many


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


def _clicked(image: np.ndarray, points: np.ndarray, **options) -> np.ndarray:
    return segment_many(image, [Prompt(click=point) for point in points], **options).labels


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
