"""The outliner's wiring: a small U-Net with added skips.

It reads 32 × 32 cells. The crop's 64 × 64 samples come in, and the logits go out, four to a cell,
which keeps their resolution at a quarter of the cost. A second output predicts the Dice score.
"""

from typing import Any

from ..layers import Layers

PLANES, FACTS = 16, 14
"""How many planes, and how many single numbers, `inputs` makes of a question."""
_WIDTHS = (32, 48, 64, 96)
_BLOCKS = (0, 1, 2, 2), (1, 1, 1)
"""The further convolutions of each level, on the way down and on the way up."""
_JUDGING = 16, 64


def shapes() -> dict[str, tuple[int, ...]]:
    layers: dict[str, tuple[int, ...]] = {}
    for level, width in enumerate(_WIDTHS):
        layers[f"down{level}"] = (3, 3, _WIDTHS[level - 1] if level else PLANES, width)
        layers[f"facts{level}"] = (FACTS, width)
        layers |= {f"encode{level}{n}": (3, 3, width, width) for n in range(_BLOCKS[0][level])}
    for level, width in enumerate(_WIDTHS[:-1]):
        layers[f"lift{level}"] = (_WIDTHS[level + 1], width)
        layers[f"context{level}"] = (_WIDTHS[-1], width)
        layers |= {f"decode{level}{n}": (3, 3, width, width) for n in range(_BLOCKS[1][level])}
    glance, width = _JUDGING
    return layers | {
        "logits": (_WIDTHS[0], 4),
        "glance": (3, 3, _WIDTHS[0], glance),
        "glance_mean": (glance, _WIDTHS[-1]),
        "judge": (1, 1, _WIDTHS[-1], width),
        "dice": (width, 1),
    }


def forward(layers: Layers, planes: Any, facts: Any) -> tuple[Any, Any]:
    """The logits of the object, and the logit of their predicted Dice."""
    x, skips = planes, []
    for level, count in enumerate(_BLOCKS[0]):
        x = layers.convolve(f"down{level}", x, 2 if level else 1)
        x = x + layers.mix(f"facts{level}", facts)
        for n in range(count):
            x = x + layers.convolve(f"encode{level}{n}", x)
        skips.append(x)
    context = layers.mean(x)
    for level, count in reversed(list(enumerate(_BLOCKS[1]))):
        lifted = layers.mix(f"lift{level}", x) + layers.mix(f"context{level}", context)
        x = skips[level] + layers.enlarge(lifted, skips[level])
        for n in range(count):
            x = x + layers.convolve(f"decode{level}{n}", x)
    seen = layers.mix("glance_mean", layers.mean(layers.convolve("glance", x, 2)))
    return layers.mix("logits", x), layers.mix("dice", layers.convolve("judge", context + seen))
