"""Drawn slides: patches of stained tissue on glass, in the layouts that scanners write."""

from functools import cache

import imagecodecs
import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import draw

from napari_convex.geometry.windows import corner

GLASS, STROMA, NUCLEUS = np.array([(242, 241, 243), (226, 170, 200), (90, 50, 140)], np.float32)


def tissue(shape, rng, radius=9, pitch=40):
    """Nuclei in stroma, as float RGB, and their centres."""
    grid = np.indices([n // pitch for n in shape]).reshape(2, -1).T
    centres = (grid + 0.5 + rng.uniform(-0.15, 0.15, grid.shape)) * pitch
    mask = np.zeros(shape, np.float32)
    for centre in centres:
        radii = radius * rng.uniform(0.85, 1.15, 2)
        mask[draw.ellipse(*centre, *radii, shape, rng.uniform(0, 3))] = 1
    return STROMA + ndimage.gaussian_filter(mask, 0.8)[..., None] * (NUCLEUS - STROMA), centres


def slide(shape, patches, seed=0, **nuclei):
    """8-bit RGB with tissue in each (top, left, height, width), and the nuclei's centres."""
    rng, centres = np.random.default_rng(seed), [np.empty((0, 2))]
    pixels = np.tile(GLASS, (*shape, 1))
    for top, left, *size in patches:
        pixels[top : top + size[0], left : left + size[1]], own = tissue(size, rng, **nuclei)
        centres.append(own + np.array([top, left]))
    pixels += 2 * rng.standard_normal((*shape, 1), np.float32)
    return pixels.round().clip(0, 255).astype(np.uint8), np.concatenate(centres)


def reduced(pixels, factor):
    """The means of squares of (rows, columns, channels)."""
    rows, columns = (n // factor for n in pixels.shape[:2])
    parts = (pixels[y::factor, x::factor][:rows, :columns] for y, x in np.ndindex(factor, factor))
    return (sum(part.astype(np.float32) for part in parts) / factor**2).round().astype(pixels.dtype)


def write_ome_tiff(path, pixels, factors=(4, 16)):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    options = {"tile": (256, 256), "compression": "zstd", "photometric": "rgb"}
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(pixels, subifds=len(factors), metadata=sizes, **options)
        for factor in factors:
            file.write(reduced(pixels, factor), subfiletype=1, **options)
    return path


def write_large_svs(path, side, blocks):
    """A square slide of any size, in seconds: `blocks` says which squares of 1024² hold tissue.

    They all hold the same, so each tile is compressed once. Returns the nuclei's centres.
    """
    patch, centres = slide((1024, 1024), [(112, 112, 800, 800)])
    glass = slide((1024, 1024), [])[0]
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for factor in (1, 4, 16):
            small, count = [reduced(one, factor) for one in (glass, patch)], side // factor
            tiles = _tiles(small, blocks, -(-count // 256))
            text = f"Aperio Image Library\n{count}x{count}|AppMag = 20|MPP = 0.5"
            layout = {"shape": (count, count, 3), "dtype": np.uint8, "tile": (256, 256)}
            file.write(tiles, compression="jpeg", description=text, metadata=None, **layout)
            if factor == 1:
                file.write(glass[:64, :64], description=text, metadata=None)  # the thumbnail
    return (np.argwhere(blocks)[:, None] * 1024 + centres).reshape(-1, 2)


def _tiles(squares, blocks, count):
    side, packed = len(squares[0]), {}
    blocks, across = np.pad(blocks, (0, 8)).astype(int), max(256 // side, 1)
    for y, x in np.ndindex(count, count):
        (row, top), (column, left) = divmod(256 * y, side), divmod(256 * x, side)
        kinds = blocks[row : row + across, column : column + across]
        if (key := (kinds.tobytes(), top, left)) not in packed:
            whole = np.vstack([np.hstack([squares[k] for k in line]) for line in kinds])
            tile = np.ascontiguousarray(whole[top : top + 256, left : left + 256])
            packed[key] = imagecodecs.jpeg_encode(tile, level=85)
        yield packed[key]


@cache
def strip():
    """The smallest slide, which is quick to search: its pixels, and the nuclei's centres.

    Its parts end at the columns 768, 1536 and 2304. The first seam runs through a column of nuclei,
    the third part is bare, and the last holds one lone nucleus.
    """
    pixels, centres = slide((120, 2600), [(0, 628, 120, 280)])
    pixels[draw.disk((60, 2500), 9)] = NUCLEUS
    return pixels, np.vstack([centres, (60, 2500)])


def centres_of(objects):
    return np.array([np.argwhere(k.window_mask).mean(0) + corner(k.window) for k in objects])


def assert_each_once(found, truth, within=1.0):
    distances, nearest = KDTree(truth).query(found)
    assert sorted(nearest) == list(range(len(truth))) and distances.max() < within
