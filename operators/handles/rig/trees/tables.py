"""A rigid rig's tables, packed into the pixels of a float image, which nodes can read.

Each field of each table is an array, named as in "handles.places". The arrays lie one after another, in the order of
their declaration, with a vector in the colour of each pixel. An array of plain numbers has them in the red channel.
`read` and the nodes of `reading.py` both find an array by its name in `layout`.
"""

import math
from dataclasses import Field, fields
from operator import attrgetter
from typing import Any, NamedTuple, get_type_hints

import bpy
import numpy as np
from bpy.types import Image

from .....core.arrays import Array, Floats, Ints, Mask
from .....core.handles.rigid import format_2
from .....core.handles.rigid.tables import Tables
from ....pixels import stored
from ....pixels.scratch import data_image, pixels_of
from ....scene.journal import Journal

WIDTH = 512
KIND = "Tables"
SHAPES = "hessian_tables"
"""The image's property with the shape of each array."""
TABLE_TYPES = get_type_hints(Tables)
ARRAYS = tuple(f"{table}.{field.name}" for table, kind in TABLE_TYPES.items() for field in fields(kind))


class Part(NamedTuple):
    """Where an array lies among the pixels."""

    first: int
    shape: tuple[int, ...]

    @property
    def holds_numbers(self) -> bool:
        return len(self.shape) == 1

    @property
    def is_list(self) -> bool:
        """Whether it has one number or one vector for each item of its table."""
        return len(self.shape) <= 2

    @property
    def grid(self) -> tuple[int, int]:
        """Its pixels as rows and columns. The columns are the items of a list, or the sources of a product."""
        *leading, columns = self.shape if self.holds_numbers else self.shape[:-1]
        return math.prod(leading), columns

    @property
    def end(self) -> int:
        return self.first + math.prod(self.grid)


class Counts(NamedTuple):
    """What the rest of a rig needs to know of its tables, in any format."""

    handles: int
    carriers: int
    is_flat: bool


def is_current(image: Image) -> bool:
    """Whether the tables are of the present format, so that `solve.add_solver` can read them."""
    return ARRAYS[0] in image[SHAPES]


def counts(image: Image) -> Counts:
    sizes = {name: part.shape[0] for name, part in layout(image).items()}
    if not is_current(image):
        return Counts(sizes["handles"], sizes["carriers"], is_flat=sizes["coupling"] == 2 * sizes["clusters"])
    return Counts(sizes["handles.places"], sizes["carriers.body"], is_flat=sizes["clusters.coupling"] == 2)


def layout(image: Image) -> dict[str, Part]:
    """The place of each array, by its name."""
    parts = {}
    first = 0
    for name in ARRAYS if is_current(image) else format_2.ARRAYS:
        parts[name] = Part(first, tuple(image[SHAPES][name]))
        first = parts[name].end
    return parts


def write(tables: Tables | format_2.Tables, journal: Journal) -> Image:
    """A new, sealed image of `tables`, which must be of the present format."""
    arrays = {name: attrgetter(name)(tables) for name in ARRAYS}
    vectors = np.concatenate([_as_vectors(array) for array in arrays.values()])
    pixels = np.ones((math.ceil(len(vectors) / WIDTH) * WIDTH, 4), dtype=np.float32)
    pixels[: len(vectors), :3] = vectors
    image = data_image(pixels.reshape(-1, WIDTH, 4))
    journal.callback(bpy.data.images.remove, image)
    stored.seal(image, KIND)
    image[SHAPES] = {name: array.shape for name, array in arrays.items()}
    return image


def read(image: Image) -> Tables | format_2.Tables:
    vectors = pixels_of(image)[:, :, :3].reshape(-1, 3).astype(np.float64)
    arrays = {name: _from_vectors(vectors, part) for name, part in layout(image).items()}
    if not is_current(image):
        return format_2.unpack(arrays)
    tables = {}
    for table, kind in TABLE_TYPES.items():
        tables[table] = kind(**{field.name: _typed(arrays[f"{table}.{field.name}"], field) for field in fields(kind)})
    return Tables(**tables)


def texel(image: Image) -> tuple[float, float, float]:
    """The step in texture coordinates from one pixel to the next, where the image repeats."""
    return 1 / WIDTH, 1 / (_height(image) * WIDTH), 0.0


def has_right_size(image: Image) -> bool:
    return bool(image.is_float and image.size[:] == (WIDTH, _height(image)))


def _height(image: Image) -> int:
    """The rows of pixels that the image's tables need."""
    return math.ceil(max(part.end for part in layout(image).values()) / WIDTH)


def _as_vectors(array: Array) -> Floats:
    """(pixels, 3)"""
    return np.outer(array, [1.0, 0, 0]) if array.ndim == 1 else array.reshape(-1, 3)


def _from_vectors(vectors: Floats, part: Part) -> Floats:
    own = vectors[part.first : part.end]
    return own[:, 0] if part.holds_numbers else own.reshape(part.shape)


def _typed(values: Floats, field: "Field[Any]") -> Array:
    """The `values` as the kind of array that the `field` declares."""
    if field.type == Ints:
        return values.round().astype(np.int64)
    if field.type == Mask:
        return values.round() == 1
    return values
