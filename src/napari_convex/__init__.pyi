from . import io as io
from . import plugin as plugin
from .api.find import find_objects as find_objects
from .api.find import find_seeds as find_seeds
from .api.fit import fit_convex as fit_convex
from .api.frames import Track as Track
from .api.frames import follow as follow
from .api.frames import iter_follow as iter_follow
from .api.many import Segmentations as Segmentations
from .api.many import iter_many as iter_many
from .api.many import segment_many as segment_many
from .api.one import evolve as evolve
from .api.one import segment as segment
from .api.track import Tracked as Tracked
from .api.track import track_objects as track_objects
from .api.training import train as train
from .batch.setup import Setup as Setup
from .core.prompts import Prompt as Prompt
from .core.prompts import Strokes as Strokes
from .core.prompts import prompts_from_labels as prompts_from_labels
from .core.result import Segmentation as Segmentation
from .core.settings import Settings as Settings
from .networks.model import Model as Model

__version__: str
