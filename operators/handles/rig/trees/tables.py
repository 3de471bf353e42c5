"""A rigid rig's tables, stored one after another as the pixels of a packed float image, which nodes can read."""

from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Image

from .....core.handles.rigid.solve import Tables
from ....pixels import stored
from ....pixels.scratch import data_image, pixels_of
from ....scene.journal import Journal

WIDTH = 512
KIND = "Tables"
SHAPES = "hessian_tables"
"""The image's property with the shape of each table."""
ORDER = (
    *("handles", "clusters", "carriers", "samples"),
    *("first_turns", "pull", "coupling", "by_handles", "by_rotations", "sample_basis"),
)


class Part(NamedTuple):
    first: int
    shape: tuple[int, ...]

    @property
    def rows(self) -> int:
        return self.shape[0]


class Counts(NamedTuple):
    """What the rest of a rig needs to know of its tables, in any format."""

    handles: int
    carriers: int
    is_flat: bool


def counts(image: Image) -> Counts:
    parts = layout(image)
    is_flat = parts["coupling"].rows == 2 * parts["clusters"].rows
    return Counts(parts["handles"].rows, parts["carriers"].rows, is_flat)


def is_current(image: Image) -> bool:
    """Whether the tables are of the present format, so that `solve.add_solver` can read them."""
    return "sample_basis" in image[SHAPES]


def write(tables: Tables, journal: Journal) -> Image:
    arrays = {name: getattr(tables, name) for name in ORDER}
    vectors = np.concatenate([array.reshape(-1, 3) for array in arrays.values()])
    pixels = np.ones((-(-len(vectors) // WIDTH) * WIDTH, 4), dtype=np.float32)
    pixels[: len(vectors), :3] = vectors
    image = data_image(pixels.reshape(-1, WIDTH, 4))
    journal.callback(bpy.data.images.remove, image)
    stored.seal(image, KIND)
    image[SHAPES] = {name: array.shape for name, array in arrays.items()}
    return image


def layout(image: Image) -> dict[str, Part]:
    parts, first = {}, 0
    for name in ORDER:
        parts[name] = Part(first, tuple(image[SHAPES].get(name, (0, 0, 3))))
        first += int(np.prod(parts[name].shape[:-1]))
    return parts


def _height(image: Image) -> int:
    """The rows of pixels that the image's tables need."""
    last = layout(image)[ORDER[-1]]
    return -(-(last.first + int(np.prod(last.shape[:-1]))) // WIDTH)


def texel(image: Image) -> tuple[float, float, float]:
    """The step in texture coordinates from one pixel to the next, where the image repeats."""
    return 1 / WIDTH, 1 / (_height(image) * WIDTH), 0.0


def has_right_size(image: Image) -> bool:
    return bool(image.is_float and image.size[:] == (WIDTH, _height(image)))


def read(image: Image) -> Tables:
    values = pixels_of(image)[:, :, :3].astype(np.float64).ravel()
    return Tables(**{n: values[3 * p.first :][: np.prod(p.shape)].reshape(p.shape) for n, p in layout(image).items()})
