"""A folder is one experiment: one kind of object, and a note on each image that is odd."""

import json
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import hits
from scipy import ndimage
from wells import stored, well, write_plate

from napari_convex import Prompt, segment_many
from napari_convex.api.find import Shown, model_like
from napari_convex.batch import workers

BATCH = "batch plate --auto -o out"
KIND = Path("out/napari-convex-kind.json")


def counts():
    return pd.read_csv("out/measurements.csv").groupby("image").size()


def write(images):
    Path("plate").mkdir(exist_ok=True)
    for name, image in images.items():
        tifffile.imwrite(f"plate/{name}.tif", stored(image))


def test_good_soiled_and_empty_wells_get_their_counts(cli, tmp_path):
    right = write_plate(tmp_path / "plate")
    run, found = cli(BATCH), counts()
    assert {
        name: found.get(name, 0) for name in right if found.get(name, 0) not in right[name]
    } == {}
    assert "3 images (debris.tif, shaded.tif, sparse.tif): It has far fewer objects" in run.err
    assert "good" not in run.err


def test_a_resumed_batch_keeps_the_kind_until_it_starts_afresh(cli):
    write({f"a{n}": well(seed=n)[0] for n in range(2)})
    cli(BATCH)
    kind = KIND.read_bytes()
    assert json.loads(kind)["kind"]["radii"][1] == pytest.approx(10, rel=0.1)
    write({f"b{n}": well(40, 4.5, seed=n)[0] for n in range(6)})
    assert "(2 done before)" in cli(BATCH).out
    assert KIND.read_bytes() == kind
    cli(f"{BATCH} --overwrite")
    afresh = json.loads(KIND.read_bytes())
    assert afresh["kind"]["radii"][1] == pytest.approx(4.5, rel=0.2)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"format": 1', b"\xff\xfe\x00"])
def test_a_damaged_record_of_the_kind_is_made_again(cli, content):
    write({f"a{n}": well(seed=n)[0] for n in range(2)})
    Path("out").mkdir()
    KIND.write_bytes(content)
    cli(BATCH)
    assert counts().tolist() == [20, 20]


@pytest.mark.parametrize("alike", [1, 5])
def test_images_that_truly_differ_are_each_served(cli, alike):
    others = {"large": well(6, 42, (400, 400))[0], "dark": well(30, 6, ground=900, signal=-500)[0]}
    write({f"same{n}": well(seed=n)[0] for n in range(alike)} | others)
    cli(BATCH)
    assert counts().tolist() == [30, 6, *[20] * alike]


def test_the_images_to_look_at_are_named(cli):
    images = {f"good{n}": well(18 + n, seed=n)[0] for n in range(5)}
    images["large"] = well(9, 17, (260, 260))[0]
    images["saturated"] = np.minimum(well(signal=5000)[0], 4095)
    images["soft"] = ndimage.gaussian_filter(well(noise=0)[0], 2.5) + well(0, ground=0)[0]
    write(images)
    notes = cli(BATCH).err
    assert "(large.tif): It has much larger objects" in notes
    assert "(saturated.tif): It is saturated" in notes
    assert "(soft.tif): It has much softer edges" in notes
    assert "good" not in notes
    assert "may be out of focus" in Path("out/review.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("names", "option"), [(["GFP", "DAPI"], ""), (None, "--segment-on 1,0")])
def test_a_model_takes_its_channels_by_name_or_in_the_order_given(cli, names, option):
    (dapi, truth), gfp = well(12, seed=1), well(12, seed=2)[0]
    taught = np.stack([dapi, gfp], -1)
    clicks = [Prompt(click=np.argwhere(truth == n).mean(0)) for n in range(1, 7)]
    model_like([Shown(taught, list(segment_many(taught, clicks)))], ["DAPI", "GFP"]).save("a.model")
    metadata = {"axes": "CYX"} | ({"Channel": {"Name": names}} if names else {})
    tifffile.imwrite("b.ome.tif", stored(np.stack([gfp, dapi])), metadata=metadata)
    cli(f"segment b.ome.tif --auto --model a.model -o out {option}")
    (labels,) = Path("out").glob("*_labels.tif")
    assert hits(tifffile.imread(labels), truth) == ([*range(1, 13)], 0)


def test_a_worker_loads_numpy_with_one_thread(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with ProcessPoolExecutor(1, workers._Context()) as pool:  # with no initialiser of ours
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
    assert "OPENBLAS_NUM_THREADS" not in os.environ
