"""Which image is meant: a file or, in a file of several, one of its scenes."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..io.images.image_files import contents, stem
from ..io.images.scenes import TITLE, scene_title
from .options import Options


@dataclass(frozen=True, order=True)
class ImageRef:
    path: Path
    """Its file, or the first of them."""
    scene: int = 0
    label: str | None = field(default=None, compare=False)
    """What the file calls the scene. None if no other is used, so that the file's name will do."""

    @classmethod
    def titled(cls, root: Path, title: str, scene: int | None) -> "ImageRef":
        """The image that has `title` in a table. `scene` is that which was chosen for all files."""
        if (parts := TITLE.fullmatch(title)) and not (root / title).exists():
            return cls(root / parts["file"], int(parts["scene"]), parts["label"] or "")
        return cls(root / title, scene or 0)

    @classmethod
    def of_results(cls, record: dict[str, Any], prefix: str) -> "ImageRef":
        """The image that a run's record names. `prefix` is how its results' names start."""
        path = Path(record["image"])
        scene = record.get("options", record.get("input", {}).get("options", {})).get("scene") or 0
        if f"_scene{scene}_" not in prefix.replace(stem(path), "", 1):
            return cls(path, scene)
        return cls(path, scene, "".join(one.name for one in contents(path)[scene:][:1]))

    @property
    def name(self) -> str:
        return self.title(self.path.name)

    @property
    def stem(self) -> str:
        return stem(self.path) + self.suffix

    @property
    def suffix(self) -> str:
        """What tells the names of its results and prompts from those of the other scenes."""
        return "" if self.label is None else f"_scene{self.scene}"

    def title(self, file: str) -> str:
        return file if self.label is None else scene_title(file, self.scene, self.label)

    def exists(self) -> bool:
        return self.path.exists()

    def real(self) -> "ImageRef":
        """With the links among its folders followed."""
        return replace(self, path=self.path.parent.resolve() / self.path.name)

    def options(self, options: Options) -> Options:
        """The options with which its file gives this image."""
        chosen = self.scene or self.label is not None
        return replace(options, scene=self.scene) if chosen else options

    def says(self, options: Options) -> dict[str, str]:
        """Its columns in the tables: the pattern's, its scene, and in a plate its well."""
        own = {}
        if self.label is not None:
            well = re.match(r"well (\w+)", self.label)
            own = ({"well": well[1]} if well else {}) | {"scene": self.label or str(self.scene)}
        named = options.says(self.path)
        return named | {name: value for name, value in own.items() if name not in named}
