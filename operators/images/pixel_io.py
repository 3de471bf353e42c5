"""Find an image, and convert between its stored pixels and the straight linear colours that are smoothed.

Straight colours are those that have not been multiplied by alpha.
"""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Context, Image

from ...core.arrays import Floats
from ...core.colors import to_linear, to_srgb
from ...core.errors import HessianError
from ..pixels import color_spaces
from ..pixels.buffers import Buffer, premultiplies

GAMMAS = {"Rec.1886": 2.4, "Rec.2020": 2.4, "Gamma 2.2 Encoded Rec.709": 2.2, "Gamma 2.4 Encoded Rec.709": 2.4}
"""The exponent of each of Blender's colour spaces whose transfer curve is a plain power."""
SRGB_CURVE_SPACES = ("sRGB", "Display P3")
"""Those that have the curve of sRGB. Bytes in any space that is named in neither are smoothed as they are stored."""
LINEAR_OF_BYTE = to_linear(np.arange(256, dtype=np.float32) / 255)
"""(256,) the sRGB curve as a table, which saves a power for each value."""


def find(context: Context, name: str, may_be_tiled: bool = False) -> Image:
    """The image of that name, or without a name the one in the editor. It must be a still picture that has pixels."""
    image = bpy.data.images.get(name) if name else getattr(context, "edit_image", None)
    if image is None:
        raise HessianError(f'There is no image named "{name}". Open one in the Image Editor, or check the name')
    if image.source == "TILED" and may_be_tiled:
        return image
    if image.source in ("TILED", "MOVIE", "SEQUENCE", "VIEWER"):
        raise HessianError(f'"{image.name}" is tiled, animated or a render. Save one picture of it, and open that')
    if not all(image.size):
        raise HessianError(f'"{image.name}" has no pixels. Its file may be missing: use Image > Replace')
    return image


def require_editable(image: Image) -> None:
    if image.library:
        raise HessianError(f'"{image.name}" is linked from a library. Make it local first')


def converted_space(buffer: Buffer) -> str:
    """The colour space from which Blender has converted the file's numbers, or an empty string if it has not."""
    image = buffer.image
    if buffer.holds_bytes or image.source == "GENERATED" or image.colorspace_settings.is_data:
        return ""
    space: str = image.colorspace_settings.name
    return "" if space == color_spaces.scene_linear_name() else space


def alpha_of(image: Image, pixels: Floats) -> Floats:
    """(height, width) the alpha of the image's `pixels`, from 0 to 1. It is 1 if the image has none, or ignores it."""
    if pixels.shape[2] < 4 or image.alpha_mode == "NONE":
        return np.ones(pixels.shape[:2], dtype=np.float32)
    return np.clip(np.nan_to_num(pixels[:, :, 3]), 0, 1)


@dataclass(frozen=True)
class Encoding:
    """How an image's pixels hold its colours. Decoding undoes the curve alone, and keeps the space's own primaries."""

    holds_bytes: bool
    space: str
    """The colour space of the bytes. It is empty for floats, which Blender has made linear already."""
    is_premultiplied: bool
    """Only floats can be. Blender divides the bytes of a premultiplied file by alpha as it loads them."""

    @classmethod
    def of(cls, buffer: Buffer) -> "Encoding":
        if buffer.holds_bytes:
            return cls(holds_bytes=True, space=buffer.image.colorspace_settings.name, is_premultiplied=False)
        return cls(holds_bytes=False, space="", is_premultiplied=premultiplies(buffer.image))

    def decode(self, colors: Floats, alpha: Floats) -> Floats:
        """Straight linear colours from stored `colors` (..., channels) and `alpha` (...)."""
        if self.is_premultiplied:
            return colors / _premultiplier(alpha)
        if self.space in SRGB_CURVE_SPACES:
            nearest_bytes = (colors * 255 + 0.5).astype(np.uint8)
            return LINEAR_OF_BYTE.take(nearest_bytes)
        return colors ** GAMMAS.get(self.space, 1)

    def encode(self, colors: Floats, alpha: Floats) -> Floats:
        """The inverse of `decode`. Colours that will be bytes are clipped to their range, but not rounded."""
        if self.is_premultiplied:
            return colors * _premultiplier(alpha)
        if self.holds_bytes:
            return self.apply_curve(np.clip(colors, 0, 1))
        return colors

    def apply_curve(self, colors: Floats) -> Floats:
        """Straight linear `colors` under the transfer curve of the bytes."""
        if self.space in SRGB_CURVE_SPACES:
            return to_srgb(colors)
        if self.space in GAMMAS:
            return colors ** (1 / GAMMAS[self.space])
        return colors


def _premultiplier(alpha: Floats) -> Floats:
    """(..., 1) the factor from straight to premultiplied colours. It is 1 under zero alpha, to keep any padding."""
    return np.where(alpha > 0, alpha, 1)[..., None]
