"""The surfaces of 3D objects as STL or PLY."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.planes import own_axes
from ..disk import PathLike, atomic
from ..units import unit_ratio
from ..world import World, mapped

if TYPE_CHECKING:
    from ...document.work import Work


def write_mesh(path: PathLike, work: "Work") -> None:
    """Write every 3D object to one binary .stl or .ply file, as `path` ends.

    Vertices are (x, y, z) in the work's unit, and faces look outwards. PLY also keeps the labels.
    """
    write_placed_mesh(path, work, None)


def write_placed_mesh(path: PathLike, work: "Work", world: World | None) -> None:
    """`write_mesh` in the image's place, unless the user gave another pixel size than its own."""
    from ...document.entry import Partner
    from ...document.pairs import with_partners
    from ...document.work import settled

    matrix = _to_world(work, world)
    # 3D Slicer looks for these words in the header.
    title = "napari-convex" + " SPACE=LPS" * bool(matrix is not None and world and world.patient)
    encode = {".stl": _stl, ".ply": _ply}.get(Path(path).suffix.lower())
    if encode is None:
        raise ValueError(f"{path} names no mesh format. End the name in .stl or .ply.")
    work = settled(work)
    solids = [entry for entry in with_partners(work.entries) if len(entry.result.shape) == 3]
    if work.entries and not solids:
        raise ValueError("No object is 3D. Segment a volume, or export outlines instead.")
    vertices, faces, labels = [np.empty((0, 3))], [np.empty((0, 3), int)], [np.empty((0, 2), int)]
    count = 0
    for entry in (entry for entry in solids if not entry.result.empty):
        spacing = np.asarray(work.spacing)[own_axes(entry.plane or (None,) * 3)]
        points = (entry.result.outline * spacing)[:, ::-1]
        if world is not None and matrix is not None:
            axes = [work.axes[k] for k in own_axes(entry.plane or (None,) * 3)]
            if set(axes) == set(world.axes):
                points = mapped(matrix, entry.result.outline[:, list(map(axes.index, world.axes))])
        triangles = entry.result.faces
        inwards = np.linalg.det((points - points[0])[triangles]).sum() < 0
        vertices.append(points)
        faces.append((triangles[:, ::-1] if inwards else triangles) + count)
        labels.append(np.tile([entry.id, isinstance(entry, Partner)], (len(points), 1)))
        count += len(points)
    with atomic(path) as file:
        file.write(encode(title, np.vstack(vertices), np.vstack(faces), np.vstack(labels)))


def _to_world(work: "Work", world: World | None) -> np.ndarray | None:
    if world is None:
        return None
    given, ratio = (
        dict(zip(work.axes, work.spacing or (), strict=True)),
        unit_ratio(world.unit, work.unit),
    )
    same = all(np.isclose(n * ratio, given.get(k, 0), 1e-3, 0) for k, n in world.sizes.items())
    return world.matrices(work.unit)[0] if same else None


def _stl(title: str, vertices: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> bytes:
    rows = np.zeros(len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("_", "<u2")])
    a, b, c = vertices[faces.T]
    normals = np.cross(b - a, c - a)
    rows["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    rows["corners"] = vertices[faces]
    return title.encode().ljust(80) + len(faces).to_bytes(4, "little") + rows.tobytes()


def _ply(title: str, vertices: np.ndarray, faces: np.ndarray, labels: np.ndarray) -> bytes:
    """`labels` hold each vertex's label, and whether it is of a partner."""
    names = ["label", "partner"] if labels[:, 1].any() else ["label"]
    points = np.zeros(len(vertices), [("position", "<f4", 3), ("labels", "<u4", (len(names),))])
    points["position"], points["labels"] = vertices, labels[:, : len(names)]
    properties = "".join(f"property uint {name}\n" for name in names)
    triangles = np.zeros(len(faces), [("count", "u1"), ("corners", "<i4", 3)])
    triangles["count"], triangles["corners"] = 3, faces
    header = (
        f"ply\nformat binary_little_endian 1.0\ncomment {title}\nelement vertex {len(vertices)}\n"
        f"property float x\nproperty float y\nproperty float z\n{properties}"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    return header.encode() + points.tobytes() + triangles.tobytes()
