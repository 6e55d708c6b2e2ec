import shutil
import traceback
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManager
from plugin.desk import Desk, Hands, pause
from scenes import ellipse, noisy

from napari_convex.analysis import plots
from napari_convex.plugin.editing.unsaved import Button
from napari_convex.plugin.jobs import runner
from napari_convex.plugin.widget import ConvexWidget
from napari_convex.plugin.workspace import Workspace


@pytest.fixture(autouse=True)
def faults(monkeypatch):
    """The widget catches everything. Errors that are not our own refusals fail the test."""
    found, report = [], Workspace.report

    def watched(space, error):
        origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if not isinstance(error, ValueError) or "napari_convex" not in origin.parts:
            found.append("".join(traceback.format_exception(error)))
        report(space, error)

    monkeypatch.setattr(Workspace, "report", watched)
    yield found
    runner._THREAD.submit(tuple).result()
    assert not found, found[0]


@pytest.fixture(autouse=True)
def unsaved_work_is_given_up():
    """Closing a window would wait for an answer. A test's `monkeypatch.undo()` leaves this."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari_convex.plugin.editing.unsaved.ask", lambda *_: Button.Discard)
        yield


@pytest.fixture(autouse=True)
def reports_have_blank_plots(request, monkeypatch):
    """A folder's report is written at each pause, and painting its plots is most of that.

    They are still made. Tests with real hands paint them too, and so do the command line's.
    """
    if "hands" not in request.fixturenames:
        blank = SimpleNamespace(**vars(plots) | {"save": lambda *_, **__: None})
        monkeypatch.setattr("napari_convex.analysis.report.plots", blank)


@pytest.fixture
def asked(monkeypatch):
    """The questions that were put to the user, who answers `asked.answer`.

    Name it after the viewer's fixture, so that the user gives way before that closes the window.
    """

    class Questions(list):
        answer = Button.Cancel

    def ask(_parent, text):
        questions.append(text)
        return questions.answer

    questions = Questions()
    monkeypatch.setattr("napari_convex.plugin.editing.unsaved.ask", ask)
    yield questions
    questions.answer = Button.Discard


@pytest.fixture
def discs():
    """Three bright discs: the image, their centres and their masks."""
    centres = np.array([(30, 30), (32, 85), (72, 55)])
    masks = [ellipse((100, 120), centre, (14, 16)) for centre in centres]
    return noisy(np.sum(masks, axis=0), 0.05).astype(np.float32), centres, masks


@pytest.fixture
def desk(qtbot):
    """The widget on a viewer with no window, which is quick to make."""
    PluginManager.instance().discover()
    viewer = ViewerModel()
    widget = ConvexWidget(viewer)
    qtbot.addWidget(widget.native)
    yield Desk(viewer, widget)
    widget.space.runner.forget()
    widget.bench.folder.finish()


@pytest.fixture
def docked(make_napari_viewer):
    """The widget docked in a real window of a laptop's size."""
    viewer = make_napari_viewer(show=True)
    viewer.window.set_geometry(0, 0, 1366, 768)
    _, widget = viewer.window.add_plugin_dock_widget("napari-convex")
    pause(0.2)
    return Hands(viewer, widget)


@pytest.fixture
def hands(request):
    """Real mouse and keys. They are only ever sent to the tests' own virtual screen."""
    pytest_xvfb = pytest.importorskip("pytest_xvfb")
    if shutil.which("xdotool") is None or pytest_xvfb.xvfb_instance is None:
        pytest.skip("needs Xvfb and xdotool")
    return request.getfixturevalue("docked")
