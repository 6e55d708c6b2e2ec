"""Every outline is the solver's answer, as a recorder at its entrance shows."""

import traceback
from pathlib import Path

import numpy as np
import pytest
from scenes import circle, ellipse, noisy

import napari_convex as nc
from napari_convex import Prompt, Settings, solver
from napari_convex.core.result import region_of
from napari_convex.geometry.polytope import Polytope
from napari_convex.solver.evidence import Fields, Logits

CENTRES = [(20, 20), (20, 47), (50, 22), (52, 55)]
FLAT = noisy(np.any([ellipse((72, 76), centre, (12, 14)) for centre in CENTRES], axis=0))
SOLID = noisy(ellipse((24, 40, 70), (12, 20, 20), 9) | ellipse((24, 40, 70), (12, 20, 50), 9))
FILM = noisy(np.array([ellipse((60, 90), (30, 25 + 4 * n), 14) for n in range(7)]) * 1.0)
FILM[:, :, 52:60] = 0  # a bar
CLICKS = [Prompt(click=centre) for centre in CENTRES]
CORE = nc.Segmentation.from_outline(circle(CENTRES[0], 7), FLAT.shape, model="")
KEYS = {0: Prompt(curve=circle((30, 25), 13))}
CALLS = {
    "segment": lambda **k: [nc.segment(FLAT, curve=circle(CENTRES[0], 11), **k)],
    "landmarks": lambda **k: [nc.segment(FLAT, landmarks=circle(CENTRES[0], 10, 5), **k)],
    "scribbles": lambda **k: [nc.segment(FLAT, scribbles=nc.Strokes([(20, 20)], [(20, 30)]), **k)],
    "corrected": lambda **k: [nc.segment(FLAT, click=CENTRES[0], landmarks=[(20, 5)], **k)],
    "partner": lambda **k: [nc.segment(FLAT, around=CORE, **k)],
    "find_objects": lambda **k: list(nc.find_objects(FLAT, **k)),
    "no contrast": lambda **k: [nc.segment(0 * FLAT, landmarks=circle((30, 30), 9, 5), **k)],
    "evolve": lambda **k: list(nc.evolve(FLAT, click=CENTRES[0], **k)),
    "volume": lambda **k: [nc.segment(SOLID, click=(12, 20, 20), **k)],
    "segment_many": lambda **k: list(nc.segment_many(FLAT, CLICKS, **k)),
    "iter_many": lambda **k: [one for _, one in nc.iter_many(FLAT, CLICKS, workers=1, **k)],
    "volumes": lambda **k: list(
        nc.segment_many(SOLID, [Prompt(click=(12, 20, x)) for x in (20, 50)], **k)
    ),
    "follow": lambda **k: list(nc.follow(FILM, KEYS, **k).values()),
    "iter_follow": lambda **k: [one for _, one in nc.iter_follow(FILM, KEYS, **k) if not one.empty],
}


@pytest.fixture
def answers(monkeypatch):
    """All the regions that leave the solver."""
    real, recorded = solver.solve, []

    def recording(evidence, watch=False):
        for state in real(evidence, watch):
            recorded.append(state.region)
            yield state

    monkeypatch.setattr(solver, "solve", recording)
    return recorded


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("force", ["adaptive", "paper"])
@pytest.mark.parametrize("call", CALLS)
def test_each_result_is_the_very_region_that_the_solver_returned(call, force, convex, answers):
    results = CALLS[call](settings=Settings(force=force, convex=convex))
    assert results
    for one in results:
        assert not one.empty
        assert sum(region_of(one) is region for region in answers) == 1


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("force", ["adaptive", "paper"])
@pytest.mark.parametrize("call", CALLS)
def test_no_force_returns_an_outline_or_calls_the_solver(call, force, convex, monkeypatch):
    real, terms = solver.solve, []

    def watched(evidence, watch=False):
        callers = [Path(frame.filename).parts for frame in traceback.extract_stack()]
        assert not [parts for parts in callers if "napari_convex" in parts and "forces" in parts]
        terms.extend(one.terms for one in (evidence, evidence.before) if one)
        return real(evidence, watch)

    monkeypatch.setattr(solver, "solve", watched)
    CALLS[call](settings=Settings(force=force, convex=convex))
    assert terms
    assert all(isinstance(one, Logits | Fields | None) for one in terms)


@pytest.mark.parametrize("image", [FLAT, SOLID], ids=["2D", "3D"])
def test_fit_convex_too(image, answers):
    one = nc.fit_convex(image - 0.5)
    assert not one.empty
    assert [region_of(one)] == answers


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_nothing_moves_a_wrong_answer_back_onto_the_image(force, monkeypatch):
    real = solver.solve

    def shifted(evidence, watch=False):
        for state in real(evidence, watch):
            yield state._replace(region=Polytope.hull(state.region.vertices + np.array([3, 0])))

    right = nc.segment_many(FLAT, CLICKS, settings=Settings(force=force)).labels
    monkeypatch.setattr(solver, "solve", shifted)
    wrong = nc.segment_many(FLAT, CLICKS, settings=Settings(force=force)).labels
    np.testing.assert_array_equal(wrong, np.roll(right, 3, axis=0))


@pytest.mark.parametrize("call", ["segment", "segment_many", "follow"])
@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"w0": 2}, "w0"),
        ({"repairs": False, "convex": False}, "repairs"),
        ({"force": "paper", "boundary": "edge"}, "boundary"),
    ],
)
def test_a_setting_that_the_force_ignores_gets_a_note(call, changes, name):
    for one in CALLS[call](settings=Settings(**changes)):
        assert sum(note.startswith(f"The setting {name} has no effect") for note in one.notes) == 1


def test_a_setting_that_the_force_reads_gets_none():
    for settings in (Settings(force="paper", w0=1.2), Settings(boundary="edge", max_iterations=50)):
        assert CALLS["segment"](settings=settings)[0].notes == ()
