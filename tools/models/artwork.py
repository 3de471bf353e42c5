"""Layered artwork to make puppets of: a generated figure, a writer of OpenRaster files, and the real samples."""

from __future__ import annotations

import io
import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image
from shapes import Array

from .figures import Limb, depth_inside

CANVAS = (300, 400)
"""The width and the height. Places are in pixels from the top left, as in a painting program."""
INK = (35, 25, 40)
BODY: dict[str, tuple[Limb, tuple[int, int, int]]] = {
    "far arm": (((122, 125), (80, 235), 11), (225, 175, 130)),
    "far leg": (((135, 235), (118, 370), 16), (40, 70, 150)),
    "thigh": (((166, 235), (176, 300), 17), (55, 95, 190)),
    "shin": (((176, 300), (180, 372), 14), (55, 95, 190)),
    "trunk": (((150, 135), (150, 215), 38), (40, 165, 150)),
    "head": (((150, 62), (150, 72), 36), (255, 205, 160)),
    "eye": (((164, 60), (164, 66), 6), (255, 255, 255)),
    "arm": (((178, 125), (194, 195), 12), (255, 205, 160)),
    "forearm": (((194, 195), (174, 270), 11), (255, 190, 140)),
}
"""From back to front, each capsule and its colour. The near fist lies on the thigh, and the elbow on the trunk."""


@dataclass
class Layer:
    """A layer of an OpenRaster file, or without pixels a group of `children`, which run from back to front."""

    name: str
    pixels: Array | None = None
    children: Sequence[Layer] = ()
    attributes: dict[str, str] = field(default_factory=dict)


def path_of(name: str) -> Path | None:
    """A file from the folder that HESSIAN_TOOLS_ARTWORK names, if it is there."""
    folder = os.environ.get("HESSIAN_TOOLS_ARTWORK")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


def painted(limb: Limb, color: Sequence[int], canvas: tuple[int, int] = CANVAS) -> Array:
    """(height, width, 4) the bytes of a capsule with an outline and a soft edge."""
    places = np.dstack(np.meshgrid(*map(np.arange, canvas))) + 0.5
    depth = depth_inside(places, [limb])[:, :, None]
    colors = INK + np.clip(depth - 1.5, 0, 1) * np.subtract(color, INK)
    return np.dstack([colors, 255 * np.clip(depth + 0.5, 0, 1)]).round().astype(np.uint8)


def figure_layers() -> list[Layer]:
    return [Layer(name, painted(limb, color)) for name, (limb, color) in BODY.items()]


def png_of(pixels: Array) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()


def write_openraster(path: Path, layers: Sequence[Layer], canvas: tuple[int, int] = CANVAS) -> Path:
    image = ElementTree.Element("image", version="0.0.5", w=str(canvas[0]), h=str(canvas[1]))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "image/openraster", zipfile.ZIP_STORED)

        def add(stack: ElementTree.Element, contents: Sequence[Layer]) -> None:
            for layer in reversed(contents):
                tag = "stack" if layer.pixels is None else "layer"
                element = ElementTree.SubElement(stack, tag, layer.attributes, name=layer.name)
                add(element, layer.children)
                if layer.pixels is not None:
                    element.attrib["src"] = f"data/{len(archive.namelist())}.png"
                    archive.writestr(element.attrib["src"], png_of(layer.pixels))

        add(ElementTree.SubElement(image, "stack"), layers)
        archive.writestr("stack.xml", ElementTree.tostring(image, "utf-8"))
    return path


def on_canvas(x: float, y: float) -> Array:
    """(3,) where a pixel lies on a puppet of size 2 that lies flat at the origin."""
    return np.array([x - CANVAS[0] / 2, CANVAS[1] / 2 - y, 0]) * 2 / max(CANVAS)
