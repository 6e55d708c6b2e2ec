"""--track, on one movie and on a folder."""

import films
import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_convex.io import read_image

FAMILY = films.family()


def imagej(path, movie, **metadata):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, movie, imagej=True, metadata={"axes": "TYX"} | metadata)


def test_a_plain_stack_is_tracked_and_its_work_gives_the_same(cli, tmp_path):
    tifffile.imwrite(tmp_path / "movie.tif", FAMILY.movie)
    run = cli("segment movie.tif --auto --track -o a")
    assert "5 objects, tracked through 8 frames with 1 division" in run.out
    assert "taken for frames" in run.err and "--frame-interval" in run.err
    tracks = pd.read_csv(tmp_path / "a/movie_tracks.csv")
    assert sorted(tracks.duration) == [3, 3, 3, 7, 7] and set(tracks.time_unit) == {"frame"}
    assert len(list((tmp_path / "a/movie_ctc").iterdir())) == 9
    cli("segment movie.tif --work a/movie_work.json --track --frame-interval 2h -o b")
    again = pd.read_csv(tmp_path / "b/movie_tracks.csv")
    assert again.parent.equals(tracks.parent) and (again.duration == 120 * tracks.duration).all()


def test_a_folder_of_masks_gives_speeds_by_group(cli, tmp_path):
    for name, step in (("slow/a", 1), ("slow/b", 1), ("fast/a", 3)):
        paths = {k: {t: (25 * k, 20 + step * t, 6 + k, 1) for t in range(5)} for k in (1, 2)}
        movie, truth = films.discs(paths)
        imagej(tmp_path / f"{name}.tif", movie, finterval=2, tunit="min")
        tifffile.imwrite(tmp_path / f"{name}_masks.tif", films.shuffled(truth))
    line = (
        "batch . --pattern {kind}/{n}.tif --labels {stem}_masks.tif --track --group-by kind -o out"
    )
    cli(line)
    groups = pd.read_csv(tmp_path / "out/groups.csv").set_index("kind")
    assert groups.median_speed.to_dict() == pytest.approx({"fast": 1.5, "slow": 0.5}, rel=0.02)
    tracks = pd.read_csv(tmp_path / "out/tracks.csv")
    assert tracks.groupby("kind").path_length.mean().tolist() == pytest.approx([12, 4], rel=0.02)
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert 'alt="area against time"' in report and "<th>median intensity corrected" in report
    cli(f"{line} --frame-interval 1min --keep track_frames>=5")
    assert pd.read_csv(tmp_path / "out/groups.csv").median_speed.max() == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("deep.tif --auto", "slices in depth"),
        ("flat.tif --auto", "single plane"),
        ("movie.tif --labels flat.tif", "masks have shape (96, 128)"),
        ("movie.tif --scribbles movie.tif", "use --follow"),
        ("movie.tif --auto --follow", "Leave out --follow"),
        ("movie.tif --auto --frame-interval 5", "as in 5 min"),
    ],
)
def test_what_cannot_be_tracked_is_explained(cli, tmp_path, line, message):
    imagej(tmp_path / "movie.tif", FAMILY.movie)
    imagej(tmp_path / "deep.tif", FAMILY.movie, axes="ZYX")
    tifffile.imwrite(tmp_path / "flat.tif", FAMILY.truth[0])
    assert message in " ".join(cli(f"segment {line} --track -o out", status=1).err.split())


@pytest.mark.parametrize(
    ("options", "minutes"),
    [
        ({"imagej": True, "metadata": {"finterval": 90}}, 1.5),
        ({"imagej": True, "metadata": {"finterval": 250, "tunit": "msec"}}, 0.25 / 60),
        ({"imagej": True, "metadata": {"finterval": 2, "tunit": "frames"}}, None),
        ({"imagej": True, "metadata": {"fps": 7}}, None),
        ({"ome": True, "metadata": {"TimeIncrement": 2, "TimeIncrementUnit": "h"}}, 120),
        (
            {
                "ome": True,
                "metadata": {"TimeIncrement": 1, "Plane": {"DeltaT": [3, 33, 63, 93, 123]}},
            },
            0.5,
        ),
    ],
)
def test_the_frame_interval_comes_from_the_file(tmp_path, options, minutes):
    options = options | {"metadata": options["metadata"] | {"axes": "TYX"}}
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5, 8, 8), np.uint8), **options)
    assert read_image(tmp_path / "a.tif").interval == (minutes and pytest.approx(minutes))
