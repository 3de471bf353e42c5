"""Decide which layers make one part of a puppet, and render each part.

A group is a part, and the groups inside it are its children. Outside any group each layer is a part, but for line art,
which stays with its fill.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Mask
from ..errors import HessianError
from ..tasks import Task
from . import limits
from .layers import Box, Bytes, Document, Layer, box_around

BACKGROUND = 0.98
"""A layer that has paint on this share of the canvas is a background. A scan may have a clear edge."""
FEWEST_LOOSE_PARTS = 3
"""A group around the whole figure is opened if its layers make this many parts. Two may be a line and a fill."""
SAME_SHAPE = 0.7
"""A line and its fill share this much of the area that either encloses."""
HOLLOW = 0.6
"""Line art covers less than this share of what it encloses."""
COMPARED_CELLS = 100
"""Shapes are compared at this many cells along their longer side, which also closes small gaps in a line."""
UNSUPPORTED = 0.1
"""A blend mode is lost if this share of its layer has nothing of its own part beneath it."""
MOST_NAMED = 8
"""A report names no more flaws than this."""


class Part(NamedTuple):
    key: str
    """It tells the part from all others, and stays the same while the file's names do."""
    name: str
    parent: str
    """The key of the part whose group this one lies in, or empty."""
    box: Box
    pixels: Bytes
    """(height, width, 4) as `Document.render` gives them. Each side of the box touches a pixel that is not clear."""


class Artwork(NamedTuple):
    canvas: Box
    parts: list[Part]
    """From back to front."""
    backgrounds: list[str]
    """The names of the layers that were left out as such."""
    warnings: list[str]


class _Plan(NamedTuple):
    """A part before it is rendered."""

    name: str
    layers: list[Layer]
    groups: tuple[Layer, ...]
    """Those that it lies in, the outermost first."""


def find_parts(document: Document) -> Task[Artwork]:
    """The document's parts. If it has nothing but backgrounds, as a scan does, those together are its one part."""
    backgrounds: list[Layer] = []
    layers = _foreground(document, document.layers, backgrounds)
    plans = _plans_of_figure(document, layers)
    if len(plans) > limits.MOST_PARTS:
        raise HessianError(f"The artwork has {len(plans)} parts, and the limit is {limits.MOST_PARTS}. Group layers")
    rendered = []
    for index, plan in enumerate(plans):
        yield index / len(plans)
        rendered.append(_cropped(document, plan.layers))
    shown = [(plan, *picture) for plan, picture in zip(plans, rendered, strict=True) if picture]
    if not shown and backgrounds:
        plan = _Plan(backgrounds[0].name, backgrounds, ())
        shown = [(plan, document.canvas, document.render(backgrounds, document.canvas))]
        backgrounds = []
    if not shown:
        raise HessianError("The artwork has no visible pixels. Show some of its layers, and save it again")

    keys = _keys([plan for plan, _, _ in shown])
    key_of_group = {
        plan.groups[-1]: key for (plan, _, _), key in zip(shown[::-1], keys[::-1], strict=True) if plan.groups
    }
    parts = []
    flaws = list(document.flaws)
    for (plan, box, pixels), key in zip(shown, keys, strict=True):
        parents = [key_of_group[group] for group in plan.groups if key_of_group.get(group, key) != key]
        parts.append(Part(key, plan.name, parents[-1] if parents else "", box, pixels))
        flaws += [f'the blend mode {each.blend} of "{each.name}"' for each in _lost_blends(document, plan, box)]
    return Artwork(document.canvas, parts, [layer.name for layer in backgrounds], _warnings(flaws))


def _foreground(document: Document, layers: list[Layer], backgrounds: list[Layer]) -> list[Layer]:
    """The layers without any that are off the canvas, and without the `backgrounds`, which are put on that list."""
    kept = []
    for layer in layers:
        if not layer.box.within(document.canvas).area:
            continue
        if layer.children is not None:
            children = _foreground(document, layer.children, backgrounds)
            if children:
                kept.append(Layer(layer.name, layer.box, layer.blend, children))
        elif _is_background(document, layer):
            backgrounds.append(layer)
        else:
            kept.append(layer)
    return kept


def _is_background(document: Document, layer: Layer) -> bool:
    """Whether the layer covers the canvas. Many programs save every layer that large, so one row is tried first."""
    canvas = document.canvas
    if layer.box.within(canvas).area < BACKGROUND * canvas.area:
        return False
    row = int(canvas.bottom * (1 - BACKGROUND))
    boxes = (canvas._replace(top=row, bottom=row + 1), canvas)
    return all(np.mean(document.render([layer], box)[:, :, 3] > 0) >= BACKGROUND for box in boxes)


def _runs(layers: list[Layer]) -> Iterator[Layer | list[Layer]]:
    """Each group, and each run of layers between groups."""
    for is_group, run in groupby(layers, key=lambda layer: layer.children is not None):
        members = list(run)
        yield from members if is_group else [members]


def _plans_of_figure(document: Document, layers: list[Layer]) -> list[_Plan]:
    """The plans for the top level, or for the inside of a group that holds everything."""
    wrappers: list[Layer] = []
    while len(layers) == 1 and layers[0].children:
        wrappers.append(layers[0])
        layers = layers[0].children
    plans = []
    for run in _runs(layers):
        if isinstance(run, Layer):
            plans += _plans_of_group(run, ())
            continue
        clusters = _lines_with_fills(document, run)
        if wrappers and len(clusters) < FEWEST_LOOSE_PARTS and len(run) > 1:
            plans.append(_Plan(wrappers[-1].name, run, ()))
        else:
            plans += [_Plan(cluster[0].name, cluster, ()) for cluster in clusters]
    return plans


def _plans_of_group(group: Layer, outer: tuple[Layer, ...]) -> list[_Plan]:
    """A plan for each run of the group's own layers, and those of its groups. A lone inner group takes its name."""
    children = group.children or []
    if len(children) == 1 and children[0].children:
        (inner,) = children
        return _plans_of_group(Layer(group.name, group.box, group.blend or inner.blend, inner.children), outer)
    groups = (*outer, group)
    plans = []
    for run in _runs(children):
        plans += _plans_of_group(run, groups) if isinstance(run, Layer) else [_Plan(group.name, run, groups)]
    return plans


def _lines_with_fills(document: Document, run: list[Layer]) -> list[list[Layer]]:
    """The layers in lists of one, or of two neighbours where one is the outline of the other."""
    clusters: list[list[Layer]] = []
    last = None
    for layer in run:
        present = _cropped(document, [layer]) if len(run) > 1 else None
        if last and present and _is_line_and_fill(last, present):
            clusters[-1].append(layer)
            last = None
        else:
            clusters.append([layer])
            last = present
    return clusters


def _is_line_and_fill(first: tuple[Box, Bytes], second: tuple[Box, Bytes]) -> bool:
    box = box_around([first[0], second[0]])
    if first[0].within(second[0]).area < SAME_SHAPE**2 * box.area:
        return False
    painted = [_coarse_mask(own, pixels, box) for own, pixels in (first, second)]
    enclosed = [ndimage.binary_fill_holes(mask) for mask in painted]
    is_hollow = [mask.sum() < HOLLOW * filled.sum() for mask, filled in zip(painted, enclosed, strict=True)]
    is_same_shape = (enclosed[0] & enclosed[1]).sum() > SAME_SHAPE * (enclosed[0] | enclosed[1]).sum()
    return bool(is_same_shape and any(is_hollow))


def _coarse_mask(own: Box, pixels: Bytes, box: Box) -> Mask:
    """The cells of a `box` that hold any of the painted `pixels`, which lie in their `own`."""
    step = max(max(box.shape) // COMPARED_CELLS, 1)
    rows, columns = np.nonzero(pixels[:, :, 3])
    mask = np.zeros([side // step + 1 for side in box.shape], dtype=bool)
    mask[(rows + own.top - box.top) // step, (columns + own.left - box.left) // step] = True
    return mask


def _cropped(document: Document, layers: Sequence[Layer]) -> tuple[Box, Bytes] | None:
    """The box of the layers' painted pixels on the canvas, and those pixels. None if there are none."""
    box = box_around([layer.box for layer in layers]).within(document.canvas)
    pixels = document.render(layers, box)
    rows = np.flatnonzero(pixels[:, :, 3].any(axis=1)).tolist()
    columns = np.flatnonzero(pixels[:, :, 3].any(axis=0)).tolist()
    if not rows:
        return None
    painted = Box(box.left + columns[0], box.top + rows[0], box.left + columns[-1] + 1, box.top + rows[-1] + 1)
    return painted, pixels[painted.slices_in(box)].copy()


def _keys(plans: list[_Plan]) -> list[str]:
    """Each part's path of names, and how many before it have the same."""
    seen: Counter[str] = Counter()
    keys = []
    for plan in plans:
        path = "/".join([group.name for group in plan.groups] or [plan.name])
        keys.append(f"{path} {seen[path]}")
        seen[path] += 1
    return keys


def _lost_blends(document: Document, plan: _Plan, box: Box) -> list[Layer]:
    """The part's groups and layers whose blend mode would have acted on other parts. Those move, so it cannot."""
    lost = [group for group in plan.groups if group.blend]
    for index, layer in enumerate(plan.layers):
        if not layer.blend:
            continue
        is_painted = document.render([layer], box)[:, :, 3] > 0
        is_bare = document.render(plan.layers[:index], box)[:, :, 3] == 0
        if (is_painted & is_bare).sum() > UNSUPPORTED * is_painted.sum():
            lost.append(layer)
    return lost


def _warnings(flaws: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(flaws))
    if not distinct:
        return []
    more = f", and {len(distinct) - MOST_NAMED} more" if len(distinct) > MOST_NAMED else ""
    return [f"Not shown as drawn: {', '.join(distinct[:MOST_NAMED])}{more}"]
