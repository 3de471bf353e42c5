"""Composite a stack of PNG layers, by the formulas of the W3C's Compositing and Blending, which OpenRaster adopts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO

import numpy as np

from ..arrays import Floats
from . import limits, png
from .layers import Box, Bytes, Document, Layer, box_around, to_bytes

NORMAL = "src-over"
ATTACHED = ("src-atop", "dst-in", "dst-out")
"""The operations that add no pixels of their own: they paint, mask or erase what lies beneath them in their group."""
LEAST_ALPHA = 1e-6
"""Colours are divided by no less, to make them straight."""


def _hard_light(below: Floats, above: Floats) -> Floats:
    return np.where(above <= 0.5, 2 * below * above, 1 - 2 * (1 - below) * (1 - above))


BLENDS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "multiply": np.multiply,
    "screen": lambda below, above: below + above - below * above,
    "overlay": lambda below, above: _hard_light(above, below),
    "hard-light": _hard_light,
    "darken": np.minimum,
    "lighten": np.maximum,
    "difference": lambda below, above: np.abs(below - above),
    "plus": lambda below, above: np.minimum(below + above, 1),
}


@dataclass(eq=False)
class Entry:
    """A visible layer or group as its file has it."""

    name: str
    box: Box
    opacity: float = 1.0
    operation: str = NORMAL
    open_png: Callable[[], IO[bytes]] | None = None
    """None for a group."""
    children: "list[Entry]" = field(default_factory=list)
    """From back to front."""


def document_of(canvas: Box, entries: list[Entry]) -> Document:
    """The document of some `entries`, which run from back to front."""
    entry_of: dict[Layer, Entry] = {}
    flaws = []
    boxes = []

    def layers_of(group: list[Entry]) -> list[Layer]:
        layers = []
        for entry in group:
            if entry.open_png:
                boxes.append(entry.box)
            children = None if entry.open_png else layers_of(entry.children)
            if entry.operation in ATTACHED:
                continue
            if entry.operation not in (NORMAL, *BLENDS):
                flaws.append(f'the blend mode {entry.operation} of "{entry.name}"')
            blend = entry.operation if entry.operation in BLENDS else ""
            layers.append(Layer(entry.name, entry.box, blend, children))
            entry_of[layers[-1]] = entry
        return layers

    layers = layers_of(entries)
    limits.require_size(canvas, "The canvas")
    limits.require_unpacked_size(boxes)
    decode = lru_cache(maxsize=2)(_decoded)  # A layer is often looked at, and then rendered.

    def render(chosen: Sequence[Layer], box: Box) -> Bytes:
        premultiplied = _composite(entries, {entry_of[layer] for layer in chosen}, box, decode)
        if premultiplied is None:
            return np.zeros((*box.shape, 4), dtype=np.uint8)
        return to_bytes(np.dstack([_straight(premultiplied), premultiplied[:, :, 3]]))

    return Document(canvas, layers, render, flaws)


def group_entry(name: str, children: list[Entry], opacity: float, operation: str) -> Entry:
    return Entry(name, box_around([child.box for child in children]), opacity, operation, children=children)


def _decoded(entry: Entry) -> Bytes:
    assert entry.open_png
    with entry.open_png() as file:
        return png.read_pixels(file)


def _composite(
    group: list[Entry], chosen: set[Entry] | None, box: Box, decode: Callable[[Entry], Bytes]
) -> Floats | None:
    """(height, width, 4) the group's `chosen` layers, or all, with premultiplied alpha. None if it has none of them."""
    below = None
    for entry in group:
        is_attached = entry.operation in ATTACHED
        if is_attached and below is None:
            continue
        if entry.open_png is None:
            above = _composite(entry.children, None if is_attached else chosen, box, decode)
        else:
            is_shown = is_attached or chosen is None or entry in chosen
            above = _placed(decode(entry), entry.box, box) if is_shown else None
        if above is not None:
            above *= entry.opacity
            below = above if below is None else _combined(below, above, entry.operation)
    return below


def _placed(pixels: Bytes, own: Box, box: Box) -> Floats:
    """(height, width, 4) what a `box` shows of the pixels that lie in their `own`, with premultiplied alpha."""
    placed = np.zeros((*box.shape, 4), dtype=np.float32)
    shared = own.within(box)
    if shared.area:
        placed[shared.slices_in(box)] = pixels[shared.slices_in(own)] / np.float32(255)
    placed[:, :, :3] *= placed[:, :, 3:]
    return placed


def _straight(premultiplied: Floats) -> Floats:
    return np.asarray(premultiplied[:, :, :3] / np.maximum(premultiplied[:, :, 3:], LEAST_ALPHA))


def _combined(below: Floats, above: Floats, operation: str) -> Floats:
    """One picture on another. All three have premultiplied alpha."""
    alpha_below = below[:, :, 3:]
    alpha_above = above[:, :, 3:]
    if operation == "dst-in":
        return below * alpha_above
    if operation == "dst-out":
        return np.asarray(below * (1 - alpha_above))
    if operation == "src-atop":
        return np.asarray(above * alpha_below + below * (1 - alpha_above))
    result = above + below * (1 - alpha_above)
    if operation in BLENDS:
        colors = _straight(above)
        result[:, :, :3] += alpha_above * alpha_below * (BLENDS[operation](_straight(below), colors) - colors)
    return result
