"""The outline within a level set: the force on it, its points and its energy.

Grids are flat here. `shape` and `strides` count cells, and `per_step` is 1 / a cell's sides.
"""

import numpy as np

from ..kernels.jit import inner_kernel, kernel


@inner_kernel
def _sample(values: np.ndarray, ny: int, nx: int, z: float, y: float, x: float) -> float:
    """Interpolate linearly. A plane has z = 0."""
    nz = len(values) // (ny * nx)
    z, y, x = (
        min(max(z, 0.0), nz - 1.001),
        min(max(y, 0.0), ny - 1.001),
        min(max(x, 0.0), nx - 1.001),
    )
    k, j, i = int(z), int(y), int(x)
    at, total = np.uintp((k * ny + j) * nx + i), 0.0
    one, row, share = np.uintp(1), np.uintp(nx), 1 - (z - k) if nz > 1 else 1.0
    for _ in range(min(nz, 2)):
        upper = values[at] + (x - i) * (values[at + one] - values[at])
        lower = values[at + row] + (x - i) * (values[at + row + one] - values[at + row])
        total += share * (upper + (y - j) * (lower - upper))
        at, share = at + np.uintp(ny * nx), 1 - share
    return total


@inner_kernel
def sharp_force(
    phi: np.ndarray,
    f: np.ndarray,
    g: np.ndarray,
    push: np.ndarray,
    shape: np.ndarray,
    per_step: np.ndarray,
    measure: bool,
) -> tuple[float, float, float]:
    """Set `push` to F′(φ) = δ(φ) (f − ∇g·n − gκ), with f and g read on the outline itself.

    That is δ f + δ′ g of eq. (71), by parts. With δ one cell wide, unlike eq. (51), it rests
    exactly where the bracket is 0, however unequal f is on its two sides. Returns the outline's
    size in cells, the bracket's typical value and, if asked to `measure`, its typical slope.
    """
    ny, nx, solid = shape[-2], shape[-1], len(shape) == 3
    hz, hy, hx = per_step[0] * solid, per_step[-2], per_step[-1]
    plane = ny * nx * solid
    reach = 1.5 / min(per_step[0], hy, hx)
    size = square = slopes = steepest = 1e-30
    taut = False  # logits come with no g, which spares half the work
    for i in range(len(f)):
        push[i], taut = 0, taut | (g[i] != 0)
    for z in range(solid, shape[0] - 1 if solid else 1):
        for y in range(1, ny - 1):
            row = (z * ny + y) * nx
            for x in range(1, nx - 1):
                i = row + x
                here = phi[np.uintp(i)]
                if abs(here) >= reach:
                    continue
                dz, dy = (phi[i + plane] - phi[i - plane]) * hz, (phi[i + nx] - phi[i - nx]) * hy
                dx = (phi[i + 1] - phi[i - 1]) * hx
                norm = np.sqrt(dz * dz + dy * dy + dx * dx) + 1e-6
                dz, dy, dx = dz / norm, dy / norm, dx / norm
                width = max(abs(dz) / max(hz, 1e-9), abs(dy) / hy, abs(dx) / hx, 0.5 / max(hy, hx))
                depth = here / max(norm / 2, 0.5)
                if abs(depth) >= width:
                    continue
                delta = (1 - abs(depth) / width) / width
                dz, dy, dx = dz * hz, dy * hy, dx * hx
                fz, fy, fx = z - depth * dz, y - depth * dy, x - depth * dx
                dz, dy, dx = dz * width / 2, dy * width / 2, dx * width / 2
                outer = _sample(g, ny, nx, fz + dz, fy + dy, fx + dx) if taut else 0.0
                under = _sample(g, ny, nx, fz - dz, fy - dy, fx - dx) if taut else 0.0
                curvature = (phi[i + plane] + phi[i - plane] - 2 * here) * hz * hz
                curvature += (phi[i + nx] + phi[i - nx] - 2 * here) * hy * hy
                curvature += (phi[i + 1] + phi[i - 1] - 2 * here) * hx * hx
                tension = max(outer + under, 0.0) / 2  # a negative one would only wrinkle
                speed = _sample(f, ny, nx, fz, fy, fx) - (outer - under) / width
                speed -= tension * curvature
                push[i] = delta * speed
                size, square = size + delta, square + delta * speed * speed
                if measure:
                    slope = _sample(f, ny, nx, fz - dz, fy - dy, fx - dx)
                    slope -= _sample(f, ny, nx, fz + dz, fy + dy, fx + dx)
                    bend = outer + under - 2 * _sample(g, ny, nx, fz, fy, fx) if taut else 0.0
                    slope = abs(slope + 2 * bend / width) / width + tension * 0.1
                    slopes, steepest = slopes + delta * slope, steepest + delta * slope * slope
    return size, np.sqrt(square / size), steepest / slopes if measure else 0.0


@inner_kernel
def published_force(phi: np.ndarray, f: np.ndarray, g: np.ndarray, push: np.ndarray) -> None:
    """Set `push` to F′(φ) = δ f + δ′ g, eq. (71), with ε = 1 and the 1/π that eq. (51) omits."""
    one = np.float32(1)
    for i in range(len(f)):
        bell = one / (one + phi[i] * phi[i])
        push[i] = bell * (f[i] - (phi[i] + phi[i]) * bell * g[i]) * np.float32(1 / np.pi)


def zero_points(phi: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Where φ changes sign between neighbours, and the outermost cells that are inside."""
    points = np.empty((len(phi) // 4, len(shape)))
    count = _crossings(phi, shape, points)
    if count > len(points):
        points = np.empty((count, len(shape)))
        _crossings(phi, shape, points)
    return points[:count].copy()


@kernel
def _crossings(phi: np.ndarray, shape: np.ndarray, points: np.ndarray) -> int:
    """Write as many of the zero points as there is room for, and count them all."""
    ndim, count, ny, nx = len(shape), 0, shape[-2], shape[-1]
    strides = ny * nx, nx, 1
    for row in range(len(phi) // nx):
        z, y = row // ny, row % ny
        for x in range(nx):
            i, cell = row * nx + x, (z, y, x)
            here = phi[np.uintp(i)]
            if here > 0:
                continue
            for neighbour in range(2 * ndim):
                axis, side, share = neighbour >> 1, 2 * (neighbour & 1) - 1, 0.0
                if 0 <= cell[axis + 3 - ndim] + side < shape[axis]:
                    beyond = phi[np.uintp(i + side * strides[axis + 3 - ndim])]
                    if beyond <= 0:
                        continue
                    share = here / (here - beyond)
                if count < len(points):
                    points[count, 0], points[count, -2], points[count, -1] = z, y, x
                    points[count, axis] += side * share
                count += 1
    return count


@kernel
def energy(phi: np.ndarray, f: np.ndarray, g: np.ndarray, width: float) -> float:
    """Σ g δ(φ) − f (1 − H(φ)), with a step that takes `width` to each side."""
    total, zero, one, per_width = 0.0, np.float32(0), np.float32(1), np.float32(1 / width)
    for i in range(len(f)):
        inside = min(max(np.float32(0.5) - phi[i] * per_width, zero), one)
        total += g[i] * max(one - abs(phi[i]) * per_width, zero) * per_width - f[i] * inside
    return total
