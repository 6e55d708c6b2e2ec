"""The optimiser: Muon for matrices and Adam for the rest, with a warm-up and a linear decay."""

from collections.abc import Callable, Iterator, Sequence

import torch

_WARMING = 0.05
_NARROW = 16
"""A matrix with fewer inputs or outputs is not orthogonalised."""


def optimise(
    tensors: Sequence[torch.Tensor],
    next_loss: Callable[[], torch.Tensor],
    steps: int,
    rate: float,
    decay: float = 0.0,
) -> Iterator[float]:
    """Yield each step's loss. The rate rises briefly, stays, and then falls to 0.

    Matrices move along their orthogonalised momentum (Muon: Jordan and others, 2024), and the rest
    as in Adam. Each weight moves by about a fifth of the rate.
    """
    means, squares = ([torch.zeros_like(one) for one in tensors] for _ in range(2))
    for step in range(1, steps + 1):
        done = (step - 0.5) / steps
        now = rate * min(step / min(_WARMING * steps, 200), 1, 1.4 * (1 - done))
        slopes = torch.autograd.grad(value := next_loss(), tensors, materialize_grads=True)
        with torch.no_grad():
            for one, slope, mean, square in zip(tensors, slopes, means, squares, strict=True):
                mean.lerp_(slope, 0.1)
                if one.ndim > 1 and min(one.shape[:2]) >= _NARROW:
                    one.mul_(1 - now * decay).sub_(_orthogonal(slope.lerp(mean, 0.9)), alpha=now)
                else:
                    square.lerp_(slope * slope, 0.02)
                    unbiased = (1 - 0.98**step) ** 0.5 / (1 - 0.9**step)
                    one.addcdiv_(mean, square.sqrt().add_(1e-10), value=-now * unbiased)
        yield value.item()


def _orthogonal(slope: torch.Tensor) -> torch.Tensor:
    """Make a gradient's singular values about equal, by a Newton-Schulz iteration."""
    turned = slope.permute(0, 2, 3, 1) if slope.ndim == 4 else slope.T
    x = turned.reshape(len(turned), -1)
    x = x / (x.norm() + 1e-20)
    gram, mixing = x @ x.T, torch.eye(len(x))
    for _ in range(5):
        factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        factor.diagonal().add_(3.4445)
        mixing, gram = factor @ mixing, factor @ gram @ factor
    x = ((0.2 * max(x.shape) ** 0.5) * mixing @ x).reshape(turned.shape)
    return x.permute(0, 3, 1, 2) if slope.ndim == 4 else x.T
