"""What the viewer's training process runs in tests. It sees no monkeypatch of theirs."""

import os
import sys

from napari_convex.document.teaching import training_on


def short_training(steps, taught):
    from napari_convex.networks.learning import fine_tuning

    assert not {"qtpy", "napari"} & sys.modules.keys(), "PyTorch must not be loaded beside Qt"
    fine_tuning.STEPS = steps
    return training_on(taught)


def crash(_taught):
    os._exit(9)
