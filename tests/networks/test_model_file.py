"""A model's file: whole or refused, and never executed."""

import hashlib
import io
import json
import os
from importlib import resources

import numpy as np
import pytest

from napari_convex import Model
from napari_convex.networks.model import shipped

CONTENT = (resources.files("napari_convex.networks") / "finder.npz").read_bytes()


def changed(**arrays):
    np.savez(buffer := io.BytesIO(), **{**np.load(io.BytesIO(CONTENT)), **arrays})
    return buffer.getvalue()


def about(**facts):
    return changed(about=np.frombuffer(json.dumps(facts).encode(), np.uint8))


def test_the_shipped_network_is_small_and_named_by_its_hash():
    assert len(CONTENT) < 2e6
    assert shipped().hash == hashlib.sha256(CONTENT).hexdigest()


@pytest.mark.parametrize(
    "damage",
    [
        lambda: b"",
        lambda: b"x,y\n1,2\n",
        lambda: CONTENT[: len(CONTENT) // 2],
        lambda: CONTENT[:-1],
        lambda: CONTENT[:500_000] + bytes(8) + CONTENT[500_008:],
        lambda: about(format="another program's", version=1),
        lambda: changed(rays=np.zeros((3, 3))),
        lambda: changed(**{"centre.bias": np.array([np.nan])}),
        lambda: changed(**{"wanted.kind": np.zeros(3)}),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(damage, tmp_path):
    (path := tmp_path / "cells.model").write_bytes(damage())
    with pytest.raises(ValueError, match=r"cells\.model is cut short, damaged or not a model"):
        Model.load(path)


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    (path := tmp_path / "cells.model").write_bytes(about(format="napari-convex model", version=3))
    with pytest.raises(ValueError, match="Upgrade"):
        Model.load(path)


def test_loading_runs_no_pickle(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (path := tmp_path / "cells.model").write_bytes(changed(rays=np.array([Marker()])))
    with pytest.raises(ValueError, match="not a model"):
        Model.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_save_that_fails_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "cells.model").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        shipped().save(path)
    assert [one.read_bytes() for one in tmp_path.iterdir()] == [b"earlier"]


def test_version_1_opens_with_the_layer_that_is_no_longer_used(tmp_path):
    facts = json.dumps({"format": "napari-convex model", "version": 1, "summary": "Old."})
    edge = {"edge": np.zeros((32, 2), "f2"), "edge.bias": np.zeros(2, "f2")}
    (tmp_path / "a").write_bytes(changed(about=np.frombuffer(facts.encode(), np.uint8), **edge))
    model = Model.load(tmp_path / "a")
    assert (model.summary, model.channel_names) == ("Old.", ())
