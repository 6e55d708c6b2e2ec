import json

import numpy as np
import pytest

from napari_convex.forces.adaptive import constants

TABLES = json.loads(constants.PATH.read_text())


def shuffled(table, rng):
    if not isinstance(table, dict):
        return table
    return {str(name): shuffled(table[name], rng) for name in rng.permutation(list(table))}


def test_the_order_in_the_file_does_not_matter(tmp_path):
    (path := tmp_path / "shuffled.json").write_text(
        json.dumps(shuffled(TABLES, np.random.default_rng(0)))
    )
    for found, shipped in zip(constants.load(path), constants.TUNED, strict=True):
        assert (found.dtype, found.tobytes()) == (shipped.dtype, shipped.tobytes())


@pytest.mark.parametrize(("old", "new"), [("wall_gap", "gap"), ("freehand", "lasso")])
def test_a_wrong_name_is_refused(old, new, tmp_path):
    (path := tmp_path / "wrong.json").write_text(json.dumps(TABLES).replace(f'"{old}"', f'"{new}"'))
    with pytest.raises(ValueError, match=new):
        constants.load(path)
