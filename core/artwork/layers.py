"""A layered picture, whatever file it came from. As in those files, rows run downward and colours are sRGB."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

Bytes: TypeAlias = NDArray[np.uint8]


class Box(NamedTuple):
    """A rectangle of pixels on the canvas. It does not include its `right` column or its `bottom` row."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def area(self) -> int:
        height, width = self.shape
        return height * width

    def within(self, other: "Box") -> "Box":
        """The part that lies in the other box. Its area may be zero."""
        left = max(self.left, other.left)
        top = max(self.top, other.top)
        return Box(left, top, min(self.right, other.right), min(self.bottom, other.bottom))

    def grown(self, by: int) -> "Box":
        return Box(self.left - by, self.top - by, self.right + by, self.bottom + by)

    def slices_in(self, outer: "Box") -> tuple[slice, slice]:
        """Its rows and columns in an array that covers the `outer` box."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)


def box_around(boxes: Sequence[Box]) -> Box:
    """The least box that holds all of those that have an area."""
    lefts, tops, rights, bottoms = zip(*[box for box in boxes if box.area] or [Box(0, 0, 0, 0)], strict=True)
    return Box(min(lefts), min(tops), max(rights), max(bottoms))


@dataclass(eq=False)
class Layer:
    """A visible layer or group. Layers that are clipped to it, or that adjust it, count as part of it."""

    name: str
    box: Box
    blend: str = ""
    """The name of its blend mode, or empty if that is the normal one."""
    children: "list[Layer] | None" = None
    """The contents of a group, from back to front. None for a layer."""


@dataclass
class Document:
    canvas: Box
    layers: list[Layer]
    """From back to front."""
    render: Callable[[Sequence[Layer], Box], Bytes]
    """(height, width, 4) some layers alone in a box, with their groups' masks and opacities. Alpha is straight."""
    flaws: list[str] = field(default_factory=list)
    """What `render` cannot show as it was drawn, each as a phrase that names its layer."""


def clean_name(name: str) -> str:
    """A layer's name without control characters, such as the NUL with which some programs end it."""
    kept = "".join(each for each in name.encode(errors="replace").decode() if each >= " ")
    return kept.strip() or "Layer"


def to_bytes(values: Floats) -> Bytes:
    """Values from 0 to 1 as the nearest bytes."""
    return np.asarray(np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)
