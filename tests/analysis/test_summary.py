"""Rules, levels, classes, and the rows for images and groups."""

import io

import numpy as np
import pandas as pd
import pytest

from napari_convex.analysis import plots
from napari_convex.analysis.choices import Analysis
from napari_convex.analysis.classes import examples_of, level_between
from napari_convex.analysis.report import report
from napari_convex.analysis.rules import Rule
from napari_convex.analysis.summary import Summary

IMAGES = {"a": {"dose": "0"}, "b": {"dose": "0"}, "empty": {"dose": "0"}, "c": {"dose": "01"}}


def rows(**more):
    columns = {"image": list("aaaabcc"), "label": [1, 2, 3, 4, 1, 1, 2], "unit": "µm"}
    columns |= {"area": [10.0, 20, 30, 1, 100, 40, 60], "background_K": 5.0}
    columns |= {"intensity_corrected_K": [0.0, 0, 9, 9, 9, 0, 9]}
    return pd.DataFrame(columns | {"touches_border": [False] * 6 + [True]} | more)


def test_the_image_is_the_replicate_and_an_empty_one_counts_only_as_zero():
    analysis = Analysis(keep="area>5", no_border=True, positive="K=4", group_by="dose")
    summary = Summary.of(rows(), IMAGES, analysis)
    assert list(summary.objects.kept) == [True, True, True, False, True, True, False]
    assert list(summary.images.objects) == [3, 1, 0, 1]
    np.testing.assert_allclose(summary.images.share_positive_K, [1 / 3, 1, np.nan, 0])
    first, second = summary.groups.to_dict("records")
    assert (first["images"], first["objects"], second["dose"]) == (3, 4, "01")
    assert first["objects_per_image"] == pytest.approx(4 / 3)
    assert first["share_positive_K"] == pytest.approx(2 / 3)  # pooled cells would give 1/2
    assert (first["median_area"], first["median_area_sd"]) == pytest.approx((60, 80 / 2**0.5))
    assert np.isnan(second["median_area_sd"]) and not summary.warnings


def test_units_are_never_pooled():
    table = rows(unit=["µm"] * 4 + ["pixel"] + ["µm"] * 2)
    summary = Summary.of(table, IMAGES, Analysis(keep="area>5", group_by="dose"))
    assert summary.groups[["unit", "median_area"]].values.tolist() == [
        *(["µm", 20], ["pixel", 100], ["µm", 50])
    ]
    assert len(summary.warnings) == 2
    objects, images = plots.distribution(plots.new_figure(), summary, "area")
    assert "b" not in {*objects.rows.image, *images.rows.image}


@pytest.mark.parametrize(
    ("keep", "words"),
    [(["area>500"], "from 1 to 100"), (["areas>5"], "no column"), (["area>50", "label>2"], "Ease")],
)
def test_a_rule_that_keeps_nothing_says_so(keep, words):
    summary = Summary.of(rows(), IMAGES, Analysis(keep=keep))
    assert words in summary.warnings[0] and summary.images.objects.sum() == 0


@pytest.mark.parametrize(
    "text", ["area", "area>", "area>1,5", "area>50um", "1<area<2", "area>1 or 1", "area>len('x')"]
)
def test_a_rule_is_one_comparison_with_a_number(text):
    with pytest.raises(ValueError, match="cannot be read"):
        Rule.parse(text)


def test_rules_follow_a_renamed_channel():
    before = Analysis(keep=["intensity_mean_c1 ≥ 1e2", "saturated = FALSE"], positive="c1=3")
    after = before.renamed(("c0", "c1"), ("DAPI", "Ki67"))
    assert (after.keep, after.positive) == (
        ("intensity_mean_Ki67>=100", "saturated==0"),
        ("Ki67=3",),
    )


@pytest.mark.parametrize("count", [10, 100, 3000, 100_000])
def test_one_population_is_not_split(count):
    rng = np.random.default_rng(count)
    kinds = (
        lambda: rng.normal(0, 5, count),
        lambda: rng.normal(15, 5, count),
        lambda: rng.lognormal(5, 1, count),
        lambda: rng.lognormal(3, 1, count) + rng.normal(0, 5, count),
        lambda: rng.exponential(100, count),
        lambda: rng.uniform(50, 500, count),
        lambda: np.full(count, 7.0),
    )
    assert sum(level_between(draw()) is not None for draw in kinds for _ in range(10)) <= 1


@pytest.mark.parametrize("share", [0.03, 0.3, 0.9])
@pytest.mark.parametrize("spread", [0.1, 0.5])
@pytest.mark.parametrize("dim", [0, 40])
def test_two_populations_are_split_whatever_their_shares(share, spread, dim):
    rng = np.random.default_rng(0)
    positive = rng.random(800) < share
    values = np.where(positive, 400 * rng.lognormal(0, spread, 800), dim) + rng.normal(0, 8, 800)
    assert np.mean((values > level_between(values)) != positive) < 0.01


def test_a_few_clicks_sort_the_rest_and_a_wrong_one_shows_in_the_accuracy():
    rng, truth = np.random.default_rng(0), np.arange(300) % 3
    table = pd.DataFrame({"image": "a", "label": range(300), "area": 1.0, "background": 0.0})
    table["pixel_count"] = np.where(truth == 1, 120, 300) * rng.lognormal(0, 0.15, 300)
    table["aspect_ratio"] = np.where(truth == 2, 2.6, 1.2) * rng.lognormal(0, 0.1, 300)
    table[["intensity_corrected", "intensity_std"]] = rng.lognormal(5, 0.5, (300, 2))
    names = np.array(["round", "small", "long"])
    examples = [one for k in range(12) for one in examples_of(names[truth[k]], table.iloc[[k]])]
    summary = Summary.of(table, {"a": {}}, Analysis(examples=tuple(examples)))
    assert (summary.objects["class"] == names[truth]).mean() > 0.97 and summary.right == 12
    assert summary.images.share_class_long[0] == pytest.approx(1 / 3, abs=0.02)
    examples[0] = examples[0]._replace(name="long")
    summary = Summary.of(table, {"a": {}}, Analysis(examples=tuple(examples)))
    assert summary.objects["class"][0] == "long" and summary.right < 12


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text_in_plots_and_the_report():
    odd = ("<script>$\\frac$", "_日本")
    images = {k: {"dose": odd[n % 2], "well": f"B0{n + 1}"} for n, k in enumerate(IMAGES)}
    summary = Summary.of(rows(), images, Analysis(positive="K=4", group_by="dose"))
    page = report(summary, odd[0], [odd[0]], [odd[0]]).decode()
    assert "<script" not in page and page.count("<img") == 6 and "http" not in page.split("<img")[0]
    plots.distribution(figure := plots.new_figure(), summary, "area")
    plots.save(figure, file := io.BytesIO(), "plot.svg")
    assert "$\\frac$" in file.getvalue().decode() and "area (µm²)" in file.getvalue().decode()


def test_a_click_finds_its_object_and_a_well_lies_in_its_place():
    images = {k: {"well": well} for k, well in zip(IMAGES, ("A1", "b2", "C03", "H12"), strict=True)}
    summary, figure = Summary.of(rows(), images, Analysis()), plots.new_figure()
    dots = plots.scatter(figure, summary, "area", "intensity_corrected_K")
    figure.draw_without_rendering()
    hit = plots.nearest(dots, *dots[0].axes.transData.transform((40, 0)), 5)
    assert (hit.image, hit.label) == ("c", 1) and plots.nearest(dots, 0, 0, 5) is None
    (plate,) = plots.plate_map(plots.new_figure(), summary, "objects")
    assert plate.places.tolist() == [[0, 0], [1, 1], [2, 2], [11, 7]]
    assert plots.wells_of(Summary.of(rows(), IMAGES, Analysis())) is None
