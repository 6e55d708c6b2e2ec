"""GeoJSON as QuPath uses it: (x, y) in pixels from the top left corner of the first pixel."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..disk import PathLike, atomic, coordinates
from .marks import Mark
from .nesting import PointIndex

if TYPE_CHECKING:
    from ...document.work import Work
    from .sections import Section


@dataclass(frozen=True, eq=False)
class _Feature:
    name: str
    detected: bool
    """Whether QuPath found it, rather than a person drawing it."""


def write_geojson(path: PathLike, work: "Work") -> None:
    """Write whole outlines as QuPath annotations. A 3D object has one on each slice."""
    from .sections import sections

    with atomic(path) as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for row, section in enumerate(sections(work)):
            feature = json.dumps(_feature(section), separators=(",", ":"))
            file.write(b"," * (row > 0) + b"\n" + feature.encode())
        file.write(b"\n]}\n")


def _feature(section: "Section") -> dict[str, Any]:
    # Swapping to (x, y) reverses the winding, and GeoJSON wants outer rings anticlockwise.
    polygons = [
        [(np.concatenate([ring, ring[:1]])[::-1, ::-1] + 0.5).round(4).tolist() for ring in rings]
        for rings in _with_holes(section.rings)
    ]
    geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": polygons}
    if len(polygons) == 1:
        geometry = {"type": "Polygon", "coordinates": polygons[0]}
    if section.z or section.t:
        geometry["plane"] = {"c": -1, "z": int(section.z or 0), "t": int(section.t or 0)}
    measurements = {"label": int(section.label), "confidence": round(float(section.confidence), 4)}
    name = f"{section.label}{'-partner' * section.partner}"
    properties = {"objectType": "annotation", "name": name}
    return {
        "type": "Feature",
        "geometry": geometry,
        "properties": {**properties, "measurements": measurements},
    }


def _with_holes(rings: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Give each hole to the smallest piece that surrounds it."""
    from skimage.measure import points_in_poly

    from ...core.measure import signed_area

    if len(rings) == 1:
        return [rings]
    polygons = [[ring] for ring in sorted(rings, key=signed_area) if signed_area(ring) > 0]
    for hole in (ring for ring in rings if signed_area(ring) < 0):
        around = (polygon for polygon in polygons if points_in_poly(hole[:1], polygon[0])[0])
        next(around, []).append(hole)
    return polygons


def parse_geojson(document: Any, notes: list[str]) -> list[Mark]:
    found: list[tuple[Mark, _Feature]] = []
    for one in _marks(document, _Feature("", False), {}):
        found.append(one)
        limits.check(len(found), limits.OBJECTS, "objects or more")
    if any("first" not in mark.place for mark, _ in found):  # so the others do mean the first
        first = {"Z": 0, "T": 0}
        found = [(replace(m, place=first) if "first" in m.place else m, f) for m, f in found]
    if regions := _regions(found):
        notes.append(
            "An annotation that holds cells or detections is their region, not an object. "
            f"Left out: {len(regions)}."
        )
    marks = (mark for mark, feature in found if feature not in regions)
    return [replace(mark, number=number) for number, mark in enumerate(marks)]


def _regions(found: list[tuple[Mark, _Feature]]) -> set[_Feature]:
    """The annotations in which the centre of a detection lies, on the same plane."""
    centres: dict[tuple[int, ...], list[np.ndarray]] = {}
    for mark, feature in found:
        if feature.detected and len(mark.points):
            centres.setdefault(tuple(mark.place.values()), []).append(mark.points.mean(0))
    planes = {plane: PointIndex(np.array(some)) for plane, some in centres.items()}
    return {
        feature
        for mark, feature in found
        if mark.kind == "area" and not feature.detected and len(mark.points) > 2
        if (index := planes.get(tuple(mark.place.values()))) and len(index.inside(mark.points))
    }


def _is_detection(node: dict[str, Any], properties: dict[str, Any]) -> bool:
    """Before version 0.4, QuPath wrote the type as object_type, and before that as the id."""
    kind = properties.get("objectType") or properties.get("object_type") or node.get("id")
    kind = str(kind).lower().removeprefix("path").removesuffix("object")
    return kind in ("cell", "detection", "tile")


def _marks(node: Any, feature: _Feature, place: dict[str, int]) -> Iterator[tuple[Mark, _Feature]]:
    if isinstance(node, list):
        for child in node:
            yield from _marks(child, feature, place)
        return
    kind = node.get("type") if isinstance(node, dict) else None
    if kind == "Feature":
        properties = node.get("properties") or {}
        feature = _Feature(str(properties.get("name") or ""), _is_detection(node, properties))
        if "root" not in (properties.get("objectType"), properties.get("object_type")):
            yield from _marks(node.get("geometry") or [], feature, place)
        yield from _marks(properties.get("childObjects") or [], _Feature("", False), place)
        return
    if kind is not None and "plane" in node:
        place = {axis: int(node["plane"].get(axis.lower(), 0)) for axis in "ZT"}
    if kind in ("FeatureCollection", "GeometryCollection"):
        children = node["features" if kind == "FeatureCollection" else "geometries"]
        yield from _marks(children, feature, place)
        return
    # QuPath leaves out the plane of an object on the first slice and frame.
    for mark in _geometry(kind, node, feature.name, place or {"first": 0}):
        yield mark, feature


def _geometry(kind: Any, node: Any, name: str, place: dict[str, int]) -> Iterator[Mark]:
    if str(kind).removeprefix("Multi") not in ("Point", "LineString", "Polygon"):
        raise ValueError(
            "It is not GeoJSON. Export objects from QuPath as GeoJSON; pass saved work with --work."
        )
    value = node["coordinates"]
    if not value:
        return
    if kind.endswith("Point"):
        yield Mark("points", _indices([value] if kind == "Point" else value), name, place)
        return
    for part in value if kind.startswith("Multi") else [value]:
        if kind.endswith("LineString"):
            yield Mark("line", _indices(part), name, place)
        elif part:
            ring = _indices(part[0])
            closed = len(ring) > 1 and (ring[0] == ring[-1]).all()
            yield Mark("area", ring[:-1] if closed else ring, name, place)


def _indices(positions: Any) -> np.ndarray:
    points = coordinates(positions, "geometry", limits.VERTICES)
    if points.shape[1] < 2:
        raise ValueError("A position lacks its x or its y. Export the file again.")
    return points[:, 1::-1] - 0.5
