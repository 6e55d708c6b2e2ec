"""How the frames of a DICOM series stack up, and where they lie in the patient."""

from typing import Any, NamedTuple

import numpy as np

from ..world import World

Frame = tuple[Any, int]
"""A file's header, and the number of a frame in it."""
_CENTIMETRES, _TISSUE = 3, 1  # codes in an ultrasound region
_ONE_BY_ONE = "Name one file, or put those that belong together in a folder of their own."


class Layout(NamedTuple):
    order: list[int]
    counts: dict[str, int]
    """How many frames lie along T and Z."""
    sizes: dict[str, float]
    unit: str
    world: World | None
    notes: tuple[str, ...]


def frame_count(header: Any) -> int:
    return max(int(header.get("NumberOfFrames") or 1), 1)


def field(header: Any, frame: int, sequence: str, name: str) -> Any:
    """A field of one frame. An enhanced multi-frame file keeps it in a functional group."""
    own = header.get("PerFrameFunctionalGroupsSequence") or []
    for group in (*own[frame : frame + 1], *(header.get("SharedFunctionalGroupsSequence") or [])):
        if group.get(sequence) and name in group[sequence][0]:
            return group[sequence][0].get(name)
    return header.get(name)


def layout(frames: list[Frame]) -> Layout:
    first, (sizes, unit, notes) = frames[0][0], _shared_pixel_size(frames)
    order = sorted(range(len(frames)), key=lambda k: int(frames[k][0].get("InstanceNumber") or 0))
    directions, places = _directions(frames), _places(frames)
    if directions is None or places is None:
        if len(frames) == 1:
            return Layout(order, {}, sizes, unit, None, notes)
        if any(name in first for name in ("FrameTime", "FrameTimeVector", "CineRate")):
            return Layout(order, {"T": len(frames)}, sizes, unit, None, notes)
        steps = {_stated_step(frame) for frame in frames}
        if len(steps) == 1 and unit == "mm":
            sizes["Z"] = steps.pop()
        return Layout(order, {"Z": len(frames)}, sizes, unit, None, notes)
    normal = np.cross(*directions)
    depths = places @ normal
    level = _levels(depths, min(sizes.values()) if unit == "mm" else 1.0)
    if len(set(np.bincount(level))) > 1:
        raise ValueError("Some of its slices occur more often than others. Export it again.")
    grid = np.array(sorted(order, key=level.__getitem__)).reshape(level.max() + 1, -1).T
    if frame_count(first) > 1 and level[0] > level[-1]:
        grid = grid[:, ::-1]  # the frames of one file keep their direction, as viewers show them
    counts = {letter: n for letter, n in zip("TZ", grid.shape, strict=True) if n > 1}
    order = grid.ravel().tolist()
    if unit != "mm":
        return Layout(order, counts, sizes, unit, None, notes)
    start, count = places[grid[0, 0]], grid.shape[1]
    across = normal * (_stated_step(frames[0]) or 1)
    if count > 1:
        across = (places[grid[0, -1]] - start) / (count - 1)
    steps3 = np.array([directions[0] * sizes["X"], directions[1] * sizes["Y"], across])
    world = World.of(steps3, start, unit)
    sizes |= {"Z": float(f"{world.sizes['Z']:.9g}")} if count > 1 else {}
    # By how many pixels each frame lies off an even stack.
    off = np.abs(
        (places[grid] - start - np.arange(count)[:, None] * across) @ np.linalg.inv(steps3)
    )
    if count > 1 and off[..., 2].max() > 0.15:
        gaps = np.abs(np.diff(depths[grid[0]]))
        sizes["Z"] = float(np.median(gaps))
        note = (
            f"Its slices lie {gaps.min():g} to {gaps.max():g} mm apart, but volumes assume "
            f"{sizes['Z']:g} mm throughout, and results get no place in the patient. "
            "Check that no slice is missing."
        )
    elif off[..., :2].max() > 0.5:
        note = (
            f"Its frames are shifted against each other by up to {off[..., :2].max():.3g} pixels, "
            "so results get no place in the patient. Resample it before you measure volumes."
        )
    else:
        return Layout(order, counts, sizes, unit, world, notes + world.notes)
    return Layout(order, counts, sizes, unit, None, (*notes, note))


def _levels(depths: np.ndarray, pixel: float) -> np.ndarray:
    """The slice of each frame. Positions are the same if they differ by far less than a step."""
    order = np.argsort(depths)
    gaps, level = np.diff(depths[order]), np.zeros(len(depths), int)
    if gaps.sum() > 0.02 * pixel:
        level[order[1:]] = np.cumsum(gaps > 0.02 * min(gaps.max(), pixel))
    return level


def _places(frames: list[Frame]) -> np.ndarray | None:
    places = [field(*frame, "PlanePositionSequence", "ImagePositionPatient") for frame in frames]
    own = all(frame_count(h) == 1 or "PerFrameFunctionalGroupsSequence" in h for h, _ in frames)
    return np.array(places, float) if own and all(places) else None


def _directions(frames: list[Frame]) -> np.ndarray | None:
    """The unit vectors along a row and down a column."""
    given = [field(*f, "PlaneOrientationSequence", "ImageOrientationPatient") for f in frames]
    if not all(given):
        return None
    cosines = np.array(given, float).reshape(-1, 2, 3)
    if np.ptp(cosines, axis=0).max() > 0.01:
        raise ValueError(
            f"Its slices face different ways, as with a localiser among them. {_ONE_BY_ONE}"
        )
    if not np.linalg.norm(np.cross(*cosines[0])) > 0.5:
        return None
    return np.asarray(cosines[0] / np.linalg.norm(cosines[0], axis=1, keepdims=True))


def _stated_step(frame: Frame) -> float:
    names = ("SpacingBetweenSlices", "SliceThickness")
    between, thickness = (field(*frame, "PixelMeasuresSequence", name) for name in names)
    return abs(float(between or thickness or 0))


def _shared_pixel_size(frames: list[Frame]) -> tuple[dict[str, float], str, tuple[str, ...]]:
    found = [_pixel_size(*frame) for frame in frames]
    pairs, (pair, unit, _) = np.array([one[0] for one in found]), found[0]
    if len({one[1] for one in found}) > 1 or not np.allclose(pairs, pair, 1e-3, 0):
        each = [f"{y:g} x {x:g} mm" if u == "mm" else "none" for (y, x), u, _ in found]
        raise ValueError(
            f"Its pixel sizes differ ({', '.join(list(dict.fromkeys(each))[:4])}), so its images "
            f"are not one stack. {_ONE_BY_ONE}"
        )
    notes = tuple(dict.fromkeys(note for *_, note in found if note))
    return dict(zip("YX", pair, strict=True)), unit, notes


def _pixel_size(header: Any, frame: int) -> tuple[tuple[float, ...], str, str]:
    """The step between rows and that between columns, their unit, and a note."""
    if pair := _pair(field(header, frame, "PixelMeasuresSequence", "PixelSpacing")):
        return pair, "mm", ""
    regions = {
        _pair([abs(region.PhysicalDeltaY) * 10, abs(region.PhysicalDeltaX) * 10])
        for region in header.get("SequenceOfUltrasoundRegions") or []
        if region.get("RegionSpatialFormat") == _TISSUE
        and region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    } - {()}
    if len(regions) == 1:
        return regions.pop(), "mm", ""
    if regions:
        note = "Its ultrasound regions differ in scale, so sizes are in pixels. Give --spacing."
        return (1.0, 1.0), "pixel", note
    if pair := _pair(header.get("ImagerPixelSpacing")):
        note = (
            "Its pixel size is that at the detector, where the patient appears magnified. "
            "For true sizes, give one with --spacing."
        )
        return pair, "mm", note
    if pair := _pair(header.get("NominalScannedPixelSpacing")):
        return pair, "mm", "Its pixel size is that of the scanned film, not that in the patient."
    height, width = _pair(header.get("PixelAspectRatio")) or (1.0, 1.0)
    return (height / width, 1.0), "pixel", ""


def _pair(value: Any) -> tuple[float, ...]:
    """Two positive sizes, or nothing. One number stands for both."""
    pair = np.resize(np.array(value or 0, float), 2)
    return tuple(pair.tolist()) if ((pair > 0) & np.isfinite(pair)).all() else ()
