import gc

import pytest
from hypothesis import settings

# The same examples on every run, and no deadline, since a first call compiles kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _only_new_objects_are_scanned():
    """napari collects garbage whenever a layer goes, which would scan what earlier tests left."""
    gc.freeze()
    yield
    gc.collect()
