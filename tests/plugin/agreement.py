"""Whether the labels, the table, the exports and saved work all say the same."""

import numpy as np
import pandas as pd
import tifffile
from scipy.spatial import ConvexHull

from napari_convex import io
from napari_convex.analysis import columns
from napari_convex.plugin import files


def written(desk, write, path):
    write(desk.space, path)
    desk.settle()
    return path


def csv_of(table, folder):
    io.write_csv(folder / "table.csv", table)
    return pd.read_csv(folder / "table.csv")


def assert_agreement(desk, folder, channels, spacing, unit):
    """Compare with what the test knows of the image: its pixels by column suffix, and its size.

    Return the exported table.
    """
    desk.settle()
    labels, entries, space = desk.labels, desk.entries, desk.space
    assert list(desk.bench.display.table.rows.object) == entries
    listed = np.zeros(next(iter(channels.values())).shape, int)
    for entry in entries:
        listed[entry.index][entry.piece] = entry.id
        sizes = [size for size, at in zip(spacing, entry.plane, strict=True) if at is None]
        mask = entry.piece if entry.painted else entry.result.window_mask
        pixels = mask.sum() if entry.painted else ConvexHull(entry.result.outline).volume
        size = entry.row["area" if len(sizes) == 2 else "volume"]
        assert np.isclose(size, pixels * np.prod(sizes)), (entry.key, size, pixels, sizes)
        assert entry.row["unit"] == unit and entry.row["edited"] == entry.edited
        for suffix, pixels in channels.items():
            mean = pixels[entry.index][mask].mean(dtype=float)
            assert np.isclose(entry.row[f"intensity_mean{suffix}"], mean)
    assert labels is None or np.array_equal(listed, labels)
    if not entries:
        return pd.DataFrame()
    exported = pd.read_csv(written(desk, files.export, folder / "export.csv"))
    work = io.load_work(written(desk, files.save, folder / "work.json"))
    assert np.array_equal(work.labels(), labels)
    assert np.array_equal(tifffile.imread(written(desk, files.export, folder / "lab.tif")), labels)
    assert_partners_agree(desk, work)
    image = np.stack(list(channels.values()), -1)
    shown = pd.DataFrame([entry.row for entry in entries]), space.layers["objects"].features
    whole = work.table(image if len(channels) > 1 else image[..., 0])
    assert_same_rows(csv_of(whole, folder), exported)
    # A file repeats named channels by number, and the screen does not.
    again = [name for name in exported.filter(regex=r"_c\d$") if name not in shown[0]]
    # Nor does an object's own row hold what depends on the others.
    further = tuple(name for ndim in (2, 3) for name in columns.names(ndim, [""], False, True))
    again += [name for name in exported if name.startswith(further)]
    for table in shown:
        assert_same_rows(csv_of(table, folder), exported.drop(columns=again))
    return exported


def assert_partners_agree(desk, work):
    if desk.space.own("partners") is not None:
        assert np.array_equal(work.partners().labels(), desk.partners)
    for entry in desk.entries:
        assert ("diameter_ratio" in entry.row) == bool(entry.partner)
        if entry.has_partner():
            assert entry.partner.nests(entry.result)
            here = tuple(slice(None) if at is None else at for at in entry.plane)
            ours, theirs = (labels[here] == entry.id for labels in (desk.labels, desk.partners))
            assert theirs[ours].all() if entry.has_partner("around") else ours[theirs].all()


def assert_same_rows(table, exported):
    """A table that is shown may keep a column that none of its present rows fills."""
    tables = [one.drop(columns="index", errors="ignore") for one in (table, exported)]
    tables = [one.dropna(axis=1, how="all").sort_index(axis=1) for one in tables]
    order = [name for name in ("label", "frame", "slice", "row", "column") if name in tables[1]]
    tables = [one.sort_values(order, ignore_index=True) for one in tables]
    # A round object's angle is decided by rounding.
    tables = [one.drop(columns="angle", errors="ignore") for one in tables]
    pd.testing.assert_frame_equal(*tables, check_dtype=False, rtol=1e-6, atol=1e-6)
