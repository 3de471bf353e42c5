"""The most that a layered file may hold. Each is checked from the file's headers, before any pixel is unpacked."""

from collections.abc import Sequence

from ..errors import HessianError
from .layers import Box

MOST_PIXELS = 150_000_000
"""Of the canvas, or of one layer. An A2 sheet at 600 dpi has 140 million."""
LONGEST_SIDE = 30_000
"""As long as a PSD can be."""
MOST_LAYERS = 2_000
DEEPEST_GROUP = 64
MOST_UNPACKED = 16 * 1024**3
"""Bytes of all layers together, at four to a pixel. That is 120 layers that each fill an A4 sheet at 600 dpi."""
MOST_PARTS = 500
"""Each part is an object that costs about 2 ms a frame."""


def require_size(box: Box, what: str) -> None:
    height, width = box.shape
    if box.area > MOST_PIXELS or max(height, width) > LONGEST_SIDE:
        limits = f"{MOST_PIXELS // 10**6} megapixels, and {LONGEST_SIDE:,} along a side"
        raise HessianError(f"{what} has {width:,} × {height:,} pixels. The limit is {limits}, so scale it down")


def require_layer_count(count: int) -> None:
    if count > MOST_LAYERS:
        raise HessianError(f"The artwork has {count:,} layers, and the limit is {MOST_LAYERS:,}. Merge or delete some")


def require_unpacked_size(boxes: Sequence[Box]) -> None:
    """Refuse layers with these boxes if one is too large, or all together are."""
    for box in boxes:
        require_size(box, "A layer")
    size = 4 * sum(box.area for box in boxes)
    if size > MOST_UNPACKED:
        sizes = f"{size / 1024**3:.0f} GB, and the limit is {MOST_UNPACKED // 1024**3} GB"
        raise HessianError(f"The layers unpack to {sizes}. Scale the artwork down, or merge layers")
