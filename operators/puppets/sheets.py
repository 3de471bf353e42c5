"""Turn a picture or a layered file into *sheets*: the texture of each part, and where it lies on the canvas."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Image
from scipy import ndimage

from ...core.arrays import Floats, Mask
from ...core.artwork.files import read_artwork
from ...core.artwork.layers import Box, Bytes, to_bytes
from ...core.artwork.parts import Part
from ...core.colors import to_srgb
from ...core.errors import HessianError
from ...core.puppets.masks import figure_on_paper
from ...core.tasks import Task
from ..images import pixel_io
from ..pixels.buffers import Buffer

PADDING = 4
"""Clear pixels around a layer's texture, so that its edge fades out, and is not cut off by the mesh."""
LAYER_STEP = 1e-3
"""In canvas units, from one part to the next in front. A viewport tells apart a thirtieth of that."""
DEEPEST_STACK = 0.02
"""In canvas units. Many parts lie closer together, so that the puppet stays flat."""
ALL_BUT_OPAQUE = 0.995
"""A picture has no alpha to speak of if this share of its pixels is opaque."""
SAME_PROPORTIONS = 0.02
"""A mask may have another size than its picture, if their proportions agree to this share."""
NO_ALPHA = "The picture has no clear pixels, so the puppet is a rectangle. Turn on Remove Background, or give a mask"


@dataclass
class Recipe:
    """How a puppet is made. `properties.HessianPuppet` stores it."""

    paths: list[Path]
    picture: Image | None
    mask: Image | None
    remove_background: bool | None
    """None leaves the choice to the picture. Reading it then settles that."""
    threshold: float
    min_area: int


class Sheet(NamedTuple):
    """One part before it is cut out. Its rows run upward."""

    key: str
    name: str
    parent_key: str
    texture: Image | Bytes
    """An image that is shown as it is, or the sRGB pixels (height, width, 4) of a new one."""
    is_opaque: Mask
    corner: Floats
    extent: Floats
    """(2,) each, in canvas units."""
    depth: float


@dataclass
class Sheets:
    parts: list[Sheet]
    """From back to front."""
    canvas_side: int
    """The longer one, in pixels."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def lacks_alpha(self) -> bool:
        return len(self.parts) == 1 and bool(self.parts[0].is_opaque.all())


def read(recipe: Recipe) -> Task[Sheets]:
    if recipe.picture:
        sheets = _of_picture(recipe, recipe.picture)
    else:
        sheets = yield from _of_layers(recipe)
    sheets.parts = [sheet for sheet in sheets.parts if sheet.is_opaque.any()]
    if not sheets.parts:
        raise HessianError("The image has no opaque pixels. Pick another, or lower the alpha threshold")
    return sheets


def opaque_pixels(image: Image, threshold: float) -> Mask:
    return pixel_io.alpha_of(image, Buffer(image).read()) > threshold


def _of_picture(recipe: Recipe, image: Image) -> Sheets:
    is_opaque = opaque_pixels(image, recipe.threshold)
    side = max(image.size)
    extent = np.array(image.size) / side
    name = bpy.path.display_name_from_filepath(image.name)
    sheet = Sheet("", name, "", image, is_opaque, -extent / 2, extent, depth=0.0)
    if _needs_masking(recipe, is_opaque):
        return _masked(recipe, sheet._replace(texture=_displayed(image)), side)
    return Sheets([sheet], side)


def _of_layers(recipe: Recipe) -> Task[Sheets]:
    artwork = yield from read_artwork(recipe.paths)
    side = max(artwork.canvas.shape)
    step = min(LAYER_STEP, DEEPEST_STACK / len(artwork.parts))
    parts = [_sheet_of(part, artwork.canvas, index * step, recipe) for index, part in enumerate(artwork.parts)]
    if len(parts) == 1 and artwork.parts[0].box == artwork.canvas and _needs_masking(recipe, parts[0].is_opaque):
        sheets = _masked(recipe, parts[0], side)
    else:
        sheets = Sheets(parts, side)
        recipe.remove_background = bool(recipe.remove_background)
        if recipe.mask:
            sheets.warnings.append("The mask was not used, since the layers have their own shapes")
    sheets.warnings += artwork.warnings
    if artwork.backgrounds:
        sheets.notes.append("Left out as background: " + ", ".join(f'"{name}"' for name in artwork.backgrounds))
    return sheets


def _sheet_of(part: Part, canvas: Box, depth: float, recipe: Recipe) -> Sheet:
    box = part.box.grown(PADDING).within(canvas)
    pixels = np.zeros((*box.shape, 4), dtype=np.uint8)
    pixels[part.box.slices_in(box)] = part.pixels
    texture = _bled(pixels[::-1])
    side = max(canvas.shape)
    corner = np.array([box.left - canvas.right / 2, canvas.bottom / 2 - box.bottom]) / side
    is_opaque = texture[:, :, 3] > 255 * recipe.threshold
    return Sheet(part.key, part.name, part.parent, texture, is_opaque, corner, np.array(box.shape[::-1]) / side, depth)


def _needs_masking(recipe: Recipe, is_opaque: Mask) -> bool:
    """Whether a mask is given, or there is paper to remove. A picture that is clear along its frame has none."""
    if recipe.mask:
        return True
    if recipe.remove_background is None and is_opaque.mean() > ALL_BUT_OPAQUE:
        return True
    recipe.remove_background = bool(recipe.remove_background)
    frame = np.concatenate([is_opaque[0], is_opaque[-1], is_opaque[:, 0], is_opaque[:, -1]])
    return recipe.remove_background and bool(frame.mean() > 0.5)


def _masked(recipe: Recipe, sheet: Sheet, side: int) -> Sheets:
    """The sheet, whose texture is given as pixels, with its mask or its figure as their alpha."""
    pixels = sheet.texture.copy()
    is_automatic = recipe.remove_background is None
    recipe.remove_background = not recipe.mask
    if recipe.mask:
        cover = _cover_of(recipe.mask, sheet.is_opaque.shape)
    else:
        try:
            figure = figure_on_paper(pixels[:, :, :3] / np.float32(255))
        except HessianError:
            if not is_automatic:
                raise
            recipe.remove_background = False
            return Sheets([sheet], side)
        # The edge of a stroke is blurred over about a pixel, and so is that of the figure.
        cover = np.maximum(ndimage.uniform_filter(figure.astype(np.float32), 3), figure)
    pixels[:, :, 3] = np.round(pixels[:, :, 3] * cover)
    masked = sheet._replace(texture=pixels, is_opaque=pixels[:, :, 3] > 255 * recipe.threshold)
    return Sheets([masked], side, notes=[] if recipe.mask else ["Removed the background"])


def _cover_of(mask: Image, shape: tuple[int, ...]) -> Floats:
    """(height, width) from 0 to 1, at the picture's size: the mask's alpha, or if it has none, its brightness."""
    pixels = _displayed(mask) / np.float32(255)
    cover = pixels[:, :, 3] if pixels[:, :, 3].min() < 1 else pixels[:, :, :3].max(axis=2)
    scales = np.divide(shape, cover.shape)
    if np.ptp(scales) > SAME_PROPORTIONS * scales.max():
        sizes = f"{mask.size[0]} × {mask.size[1]}, and the picture {shape[1]} × {shape[0]}"
        raise HessianError(f"The mask is {sizes}. Give one of the same proportions")
    if cover.max() == 0:
        raise HessianError(f'The mask "{mask.name}" is all black. Paint the figure white in it')
    return np.asarray(ndimage.zoom(cover, scales, order=1, mode="nearest", grid_mode=True))


def _displayed(image: Image) -> Bytes:
    """(height, width, 4) the image's pixels in sRGB, with straight alpha."""
    buffer = Buffer(image)
    pixels = buffer.read()
    alpha = pixel_io.alpha_of(image, pixels)
    colors = pixels[:, :, :3] if pixels.shape[2] >= 3 else pixels[:, :, [0, 0, 0]]
    if not buffer.holds_bytes:
        colors = to_srgb(np.clip(np.nan_to_num(pixel_io.Encoding.of(buffer).decode(colors, alpha)), 0, 1))
    return to_bytes(np.dstack([colors, alpha]))


def _bled(pixels: Bytes) -> Bytes:
    """The pixels, with each clear one in the colour of the nearest painted one. Filtering then draws no fringe."""
    nearest = ndimage.distance_transform_edt(pixels[:, :, 3] == 0, return_distances=False, return_indices=True)
    return np.dstack([pixels[nearest[0], nearest[1], :3], pixels[:, :, 3]])
