"""A model, and its file: a NumPy archive of numbers and one JSON text, which is never executed.

about                JSON in UTF-8: format, version, summary, channels, and after training f1
LAYER, LAYER.bias    the finder's weights, as 16-bit floats
outliner.LAYER       the outliner's, after training
wanted.colours       how the image's channels are mixed into the network's inputs
wanted.radii         a small, a typical and a large object's radius in pixels
wanted.kind          for a model made from examples, their mean features
wanted.liked         the traits of those examples; wanted.disliked has the deleted objects'
"""

import hashlib
import io
import json
import os
import secrets
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..core.in_use import patiently
from .finder import unet
from .finder.kind import ObjectKind
from .layers import Weights, with_biases
from .outliner import unet as outliner_unet
from .outliner.reader import outliner
from .runner import Run

FORMAT, VERSION = "napari-convex model", 2
_MOST_BYTES = 64 << 20
"""No model is near this size, packed or unpacked."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What to look for, as `train` learnt it. Make one with `train` or `Model.load`."""

    _weights: Weights
    """The finder's."""
    _wanted: ObjectKind | None = None
    _facts: Mapping[str, Any] = field(default_factory=dict)
    _outliner: Weights | None = None
    """The outliner's weights, if it has its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _parsed, (self._bytes, "The model")

    @property
    def channels(self) -> int | None:
        """The number of channels that its images must have."""
        return self._wanted and len(self._wanted.colours)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """Those of the channels that it learnt from, if the files gave any."""
        return tuple(self._facts.get("channels", ()))

    @property
    def f1(self) -> float | None:
        """F1 on labelled objects that it was not fitted to. None if there were too few."""
        return self._facts.get("f1")

    @property
    def summary(self) -> str:
        """What it learnt from and how well it does, in a sentence or two."""
        return str(self._facts.get("summary", ""))

    @cached_property
    def hash(self) -> str:
        """The SHA-256 of its file."""
        return hashlib.sha256(self._bytes).hexdigest()

    def __repr__(self) -> str:
        return f"<Model {self.hash[:12]}: {self.summary}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file. An earlier file there stays whole until the new one is."""
        path = Path(path)
        partial = path.with_name(f".{secrets.token_hex(6)}.partial")
        try:
            with partial.open("wb") as file:
                file.write(self._bytes)
                file.flush()
                os.fsync(file.fileno())
            patiently(partial.replace, path)
        except OSError as error:
            raise ValueError(
                f"{path} cannot be written: {error.strerror}. Choose another file or folder."
            ) from None
        finally:
            if partial.exists():
                partial.unlink()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a file that `save` wrote. Any other raises ValueError."""
        try:
            with Path(path).open("rb") as file:
                content = file.read(_MOST_BYTES)
        except OSError as error:
            raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
        return _parsed(content, str(path))

    @cached_property
    def _finder(self) -> unet.Finder:
        return unet.Finder(self._weights)

    @cached_property
    def _own_outliner(self) -> Run | None:
        return outliner(self._outliner) if self._outliner else None

    @cached_property
    def _bytes(self) -> bytes:
        text = json.dumps({"format": FORMAT, "version": VERSION, **self._facts})
        arrays = {"about": np.frombuffer(text.encode(), np.uint8)}
        arrays |= {name: value.astype("<f2") for name, value in self._weights.items()}
        arrays |= {f"outliner.{k}": v.astype("<f2") for k, v in (self._outliner or {}).items()}
        if self._wanted:
            arrays |= {f"wanted.{k}": v.astype("<f4") for k, v in self._wanted._asdict().items()}
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name in sorted(arrays):
                member = zipfile.ZipInfo(f"{name}.npy")  # undated, so the hash repeats
                member.create_system = 3
                with archive.open(member, "w") as file:
                    np.save(file, np.ascontiguousarray(arrays[name]))
        return buffer.getvalue()


def model_of(
    weights: Weights, wanted: ObjectKind | None, outlining: Weights | None = None, **facts: Any
) -> Model:
    """Rounded as its file would be, so that saving changes no result."""
    return _parsed(Model(weights, wanted, facts, outlining)._bytes, "The new model")


def parts_of(model: Model) -> tuple[Weights, ObjectKind | None]:
    """For this package's own use."""
    return model._weights, model._wanted


def finder_of(model: Model) -> unet.Finder:
    return model._finder


def own_outliner(model: Model | None) -> Run | None:
    """The outliner that `train` fitted. A model from examples, or of version 1, has none."""
    return model._own_outliner if model else None


@cache
def shipped_outliner() -> Run:
    return outliner(outliner_weights())


def outliner_weights() -> Weights:
    """Those that training/outliner.py fits to drawn scenes."""
    with (resources.files(__package__) / "outliner.npz").open("rb") as file, np.load(file) as saved:
        return {name: saved[name].astype(np.float32) for name in saved}


@cache
def shipped() -> Model:
    """The finder that training/finder.py fits to drawn scenes."""
    return _parsed((resources.files(__package__) / "finder.npz").read_bytes(), "finder.npz")


def check_model(model: Any, channels: int) -> None:
    """Refuse a model that cannot read such an image."""
    if not isinstance(model, Model):
        raise ValueError(
            f"model is a {type(model).__name__}. Pass the result of train, or of Model.load(path)."
        )
    if model.channels not in (None, channels):
        raise ValueError(
            f"The model learnt from images with {model.channels} channel(s), but this one has "
            f"{channels}. Choose the same channels as in training, or train a model on these."
        )


def _parsed(content: bytes, name: str) -> Model:
    foreign = ValueError(
        f"{name} is cut short, damaged or not a model of napari-convex. Copy it again, or make "
        "one with Train or `napari-convex train`."
    )
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise foreign
            facts = json.loads(_array(archive, "about").tobytes())
            known, version = facts.pop("format") == FORMAT, int(facts.pop("version"))
            model = _assembled(archive, facts) if known and 0 < version <= VERSION else None
    except Exception:  # zipfile and NumPy raise nearly any type on a damaged file
        raise foreign from None
    if known and version > VERSION:
        raise ValueError(f"{name} was made by a newer napari-convex. Upgrade to use it.")
    if model is None:
        raise foreign
    vars(model)["_bytes"] = content
    return model


def _assembled(archive: zipfile.ZipFile, facts: dict[str, Any]) -> Model | None:
    """None unless every array has its shape, and holds numbers."""
    wanted, inputs, fits = None, 1, True
    if "wanted.kind.npy" in archive.namelist():
        wanted = ObjectKind(*(_numbers(archive, f"wanted.{name}") for name in ObjectKind._fields))
        channels, inputs = wanted.colours.shape
        fits = wanted.kind.shape in ((0,), (unet.KIND,)) and wanted.radii.shape == (3,)
        fits &= wanted.liked.shape[1:] == wanted.disliked.shape[1:] == (3 * channels + 2,)
        fits &= bool((wanted.radii > 0).all())
    weights = _layers(archive, "", unet.shapes(inputs))
    own = any(name.startswith("outliner.") for name in archive.namelist())
    outlining = _layers(archive, "outliner.", outliner_unet.shapes()) if own else None
    fits &= all(isinstance(name, str) for name in facts.get("channels", ()))
    fits &= isinstance(facts.get("f1"), float | None)
    return Model(weights, wanted, facts, outlining) if fits else None


def _layers(archive: zipfile.ZipFile, prefix: str, shapes: dict[str, tuple[int, ...]]) -> Weights:
    weights = {name: _numbers(archive, prefix + name) for name in with_biases(shapes)}
    if any(weights[name].shape != shape for name, shape in with_biases(shapes).items()):
        raise ValueError("A layer has the wrong shape.")
    return weights


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _numbers(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.asarray_chkfinite(_array(archive, name), np.float32)
