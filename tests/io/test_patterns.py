"""Patterns: suggested from names, and joining files into images."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_convex.io import read_image
from napari_convex.io.images.patterns import Pattern
from napari_convex.io.images.suggestion import suggest


@pytest.mark.parametrize(
    ("form", "parts", "expected"),
    [
        ("{}/{}_w{}.tif", (["a", "b"], ["B02", "C03"], "12"), "{condition}/{well}_w{c}.tif"),
        ("{}_ch0{}.tif", (["a", "long_b"], "012"), "{name}_ch{c}.tif"),
        ("{}_s{}_w{}.TIF", (["A01", "D12"], "12", "12"), "{well}_{site}_w{c}.tif"),
        ("{} {}.png", (["x", "y"], ["DAPI", "GFP"]), "{name} {c}.png"),
        ("C{}-{}.tif", ("12", ["x", "y z"]), "C{c}-{name}.tif"),
        ("ball_z00{}_ch0{}.tif", ("012", "01"), "ball_z{z}_ch{c}.tif"),
        ("{}/{}.tif", (["a", "b"], ["x", "y_1"]), "{condition}/{name}.tif"),
        ("{}.tif", (["C01", "C02", "D01"],), "{well}.tif"),
        ("{}.tif", (["C1", "C2", "C3", "D1", "D2", "D3"],), "{well}.tif"),
        ("cells_{}.tif", ("123",), None),
        ("mouse_d{}.tif", (["7", "14"],), None),
        ("culture_t{}h.tif", (["0", "24"],), None),
    ],
)
def test_suggestions(form, parts, expected):
    root = Path("screen").absolute()
    pattern = suggest(root, [root / form.format(*one) for one in product(*parts)])
    assert (pattern and pattern.text) == expected


@pytest.mark.parametrize("text", ["{well", "{a b}.tif", "/x/{c}.tif", "../{c}.tif", "**/{c}.tif"])
def test_bad_patterns(text):
    with pytest.raises(ValueError, match="pattern"):
        Pattern(text)


def test_files_join_in_the_order_of_their_numbers(tmp_path):
    for z, (c, dye) in product(range(1, 12), enumerate(["DAPI", "GFP"])):
        (tmp_path / dye).mkdir(exist_ok=True)
        for name in ("a", "a_b"):
            plane = np.full((6, 7), 10 * z + c + 1000 * (name != "a"), np.uint16)
            size = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
            tifffile.imwrite(tmp_path / dye / f"{name}{z}.tif", plane, **size)
    path, pattern = tmp_path / "GFP" / "a10.tif", "{c}\\{name}{z}.tif"
    image = read_image(path, pattern=pattern)
    assert (image.axes, image.channels, image.spacing) == ("ZYX", ("DAPI", "GFP"), (0.5,) * 3)
    assert image.data[:, 0, 0].tolist() == [[10 * z, 10 * z + 1] for z in range(1, 12)]
    assert "step between slices" in image.notes[0]
    tifffile.imwrite(tmp_path / "DAPI" / "a4.tif", np.zeros((5, 5), np.uint16))
    with pytest.raises(ValueError, match=r"a4.tif has the shape"):
        read_image(path, pattern=pattern)
    for dye in ("DAPI", "GFP"):
        (tmp_path / dye / "a4.tif").unlink()
    with pytest.raises(ValueError, match=r"DAPI/a4.tif is missing"):
        read_image(path, pattern=pattern)
