"""Read PSD and PSB files by psd-tools, which also composites them."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from psd_tools import PSDImage
from psd_tools.api.layers import AdjustmentLayer
from psd_tools.composite import composite
from psd_tools.composite.adjustments import ADJUSTMENT_FUNC
from psd_tools.compression import PSDDecompressionWarning
from psd_tools.constants import BlendMode, ColorMode, Resource
from psd_tools.psd.header import FileHeader

from ..errors import HessianError
from . import limits, png
from .layers import Box, Bytes, Document, Layer, box_around, clean_name, to_bytes

PILLOW_MODES = {ColorMode.GRAYSCALE: "L", ColorMode.RGB: "RGB", ColorMode.CMYK: "CMYK"}
DEPTHS = (8, 16)
"""Bits a channel. With 32, colours are linear light, and what the artist saw depends on an exposure."""
PLAIN_BLENDS = (BlendMode.NORMAL, BlendMode.PASS_THROUGH)
DRAWN_EFFECTS = ("ColorOverlay", "GradientOverlay", "PatternOverlay", "Stroke")
"""The layer effects that psd-tools draws."""
WIDEST_STROKE = 250
"""In pixels. An outline effect reaches at most this far beyond its layer."""


def read(path: Path) -> Document:
    with path.open("rb") as file:
        _require_readable(FileHeader.read(file), path)
    psd = PSDImage.open(path)
    canvas = Box(0, 0, psd.width, psd.height)
    everything = list(psd.descendants())
    limits.require_layer_count(len(everything))
    shown = [each for each in everything if each.is_visible() and each.opacity]
    boxes = [Box(*each.bbox) for each in shown if not each.is_group()]
    limits.require_unpacked_size([*boxes, *(Box(*each.mask.bbox) for each in shown if each.mask)])

    source_of: dict[Layer, Any] = {}
    layers = _layers_of(psd, source_of) if everything else [Layer(clean_name(path.stem), canvas)]

    def render(chosen: Sequence[Layer], box: Box) -> Bytes:
        return _render(psd, [source_of[layer] for layer in chosen if layer in source_of], box)

    return Document(canvas, layers, render, [flaw for each in shown for flaw in _flaws_of(each)])


def _require_readable(header: FileHeader, path: Path) -> None:
    limits.require_size(Box(0, 0, header.width, header.height), "The canvas")
    if path.stat().st_size > limits.MOST_UNPACKED:
        raise HessianError(f"The file is larger than {limits.MOST_UNPACKED // 1024**3} GB. Scale the artwork down")
    if header.color_mode not in PILLOW_MODES or header.depth not in DEPTHS:
        kind = f"{header.color_mode.name.title()} colour of {header.depth} bits"
        raise HessianError(f'"{path.name}" has {kind}. Save it as RGB, grey or CMYK, of 8 or 16 bits')


def _layers_of(group: Any, source_of: dict[Layer, Any]) -> list[Layer]:
    """The group's contents. Each is entered in `source_of`, with the layer of psd-tools that it stands for."""
    layers = []
    for source in group:
        if not (source.visible and source.opacity) or _is_attached(source):
            continue
        children = _layers_of(source, source_of) if source.is_group() else None
        box = Box(*source.bbox) if children is None else box_around([child.box for child in children])
        if "Stroke" in _effects_of(source):
            box = box.grown(WIDEST_STROKE)
        blend = "" if source.blend_mode in PLAIN_BLENDS else source.blend_mode.name.lower().replace("_", " ")
        layers.append(Layer(clean_name(source.name), box, blend, children))
        source_of[layers[-1]] = source
    return layers


def _is_attached(source: Any) -> bool:
    """Whether a layer has no shape of its own, and only colours those beneath it."""
    return bool(source.clipping or isinstance(source, AdjustmentLayer))


def _effects_of(source: Any) -> list[str]:
    return [effect.name for effect in source.effects if effect.enabled] if source.has_effects() else []


def _flaws_of(source: Any) -> list[str]:
    name = clean_name(source.name)
    flaws = [f'the effect {effect} of "{name}"' for effect in _effects_of(source) if effect not in DRAWN_EFFECTS]
    if isinstance(source, AdjustmentLayer) and source.kind not in ADJUSTMENT_FUNC:
        flaws.append(f'the adjustment layer "{name}"')
    return flaws


def _lineage(source: Any) -> list[Any]:
    """A layer, and the groups that it lies in."""
    return [] if isinstance(source, PSDImage) else [source, *_lineage(source.parent)]


def _render(psd: PSDImage, sources: list[Any], box: Box) -> Bytes:
    chosen = {id(each) for source in sources for each in _lineage(source)}

    def is_drawn(source: Any) -> bool:
        return bool(source.visible and (id(source) in chosen or any(map(_is_attached, _lineage(source)))))

    with warnings.catch_warnings():
        warnings.simplefilter("error", PSDDecompressionWarning)  # Or a damaged channel would be drawn black.
        colors, _, alpha = composite(psd, viewport=box, layer_filter=is_drawn)
    mode = PILLOW_MODES[psd.color_mode]
    inks = to_bytes(1.0 - colors if mode == "CMYK" else colors)  # A PSD stores the lack of each ink.
    channels = np.broadcast_to(inks, (*box.shape, Image.getmodebands(mode)))
    image = Image.frombytes(mode, box.shape[::-1], channels.tobytes())
    return np.dstack([png.to_srgb(image, psd.image_resources.get_data(Resource.ICC_PROFILE)), to_bytes(alpha)])
