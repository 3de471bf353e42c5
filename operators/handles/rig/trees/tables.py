"""A rigid rig's tables, stored one after another as the pixels of a packed float image, which nodes can read."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Image

from .....core.errors import HessianError
from .....core.handles.rigid import Tables
from ....scene.journal import Journal

WIDTH = 512
SHAPES = "hessian_tables"
"""The image's property with the shape of each table."""
ORDER = (
    *("handles", "clusters", "carriers", "samples"),
    *("first_turns", "pull", "coupling", "by_handles", "by_rotations"),
)


class Part(NamedTuple):
    first: int
    shape: tuple[int, ...]

    @property
    def rows(self) -> int:
        return self.shape[0]


def write(tables: Tables, journal: Journal) -> Image:
    arrays = {name: getattr(tables, name) for name in ORDER}
    vectors = np.concatenate([array.reshape(-1, 3) for array in arrays.values()])
    pixels = np.ones((-(-len(vectors) // WIDTH) * WIDTH, 4), dtype=np.float32)
    pixels[: len(vectors), :3] = vectors
    image = bpy.data.images.new(".Hessian Tables", WIDTH, len(pixels) // WIDTH, float_buffer=True, is_data=True)
    journal.callback(bpy.data.images.remove, image)
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    image[SHAPES] = {name: array.shape for name, array in arrays.items()}
    return image


def layout(image: Image) -> dict[str, Part]:
    parts, first = {}, 0
    for name in ORDER:
        parts[name] = Part(first, tuple(image[SHAPES][name]))
        first += int(np.prod(parts[name].shape[:-1]))
    return parts


def texel(image: Image) -> tuple[float, float, float]:
    """The step in texture coordinates from one pixel to the next, where the image repeats."""
    last = layout(image)[ORDER[-1]]
    return 1 / WIDTH, 1 / (-(-(last.first + int(np.prod(last.shape[:-1]))) // WIDTH) * WIDTH), 0.0


def is_whole(image: Image) -> bool:
    """Whether the pixels are there. They may have been unpacked to a file that is now missing."""
    return bool(image.size[0] == WIDTH and image.is_float)


def read(image: Image) -> Tables:
    if not is_whole(image):
        raise HessianError("The rig's tables are missing from the file. Press Bind Again")
    pixels = np.empty(len(image.pixels), dtype=np.float32)
    image.pixels.foreach_get(pixels)
    values = pixels.reshape(-1, 4)[:, :3].astype(np.float64).ravel()
    return Tables(**{n: values[3 * p.first :][: np.prod(p.shape)].reshape(p.shape) for n, p in layout(image).items()})
