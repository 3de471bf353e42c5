"""Find an image, and convert between its stored pixels and the straight linear colours that are smoothed."""

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Context, Image

from ...core.arrays import Array
from ...core.colors import to_linear, to_srgb
from ...core.errors import HessianError
from ..pixels.buffers import Buffer, premultiplies

GAMMAS = {"Rec.1886": 2.4, "Rec.2020": 2.4, "Gamma 2.2 Encoded Rec.709": 2.2, "Gamma 2.4 Encoded Rec.709": 2.4}
SRGB_CURVE = ("sRGB", "Display P3")
LINEAR_OF_BYTE = to_linear(np.arange(256, dtype=np.float32) / 255)


def find(context: Context, name: str) -> Image:
    """The image of that name, or without one the image in the editor."""
    image = bpy.data.images.get(name) if name else getattr(context, "edit_image", None)
    if image is None:
        raise HessianError(f'There is no image named "{name}". Open one in the Image Editor, or check the name')
    if image.source in ("TILED", "MOVIE", "SEQUENCE", "VIEWER"):
        raise HessianError(f'"{image.name}" is tiled, animated or a render. Save one picture of it, and open that')
    if not all(image.size):
        raise HessianError(f'"{image.name}" has no pixels. Its file may be missing: use Image > Replace')
    return image


def require_editable(image: Image) -> None:
    if image.library:
        raise HessianError(f'"{image.name}" is linked from a library. Make it local first')


def alpha_of(image: Image, pixels: Array) -> Array:
    """(height, width) the coverage, which is 1 if the image ignores its alpha."""
    if pixels.shape[2] < 4 or image.alpha_mode == "NONE":
        return np.ones(pixels.shape[:2], dtype=np.float32)
    return np.asarray(np.clip(np.nan_to_num(pixels[:, :, 3]), 0, 1))


@dataclass(frozen=True)
class Encoding:
    """How an image's pixels hold its colours. Decoding undoes the curve alone, and keeps the space's own primaries."""

    holds_bytes: bool
    space: str
    """That of the bytes. It is empty for floats, which Blender has made linear already."""
    is_premultiplied: bool
    """Float colours are. Bytes never are: Blender divides those of a premultiplied file as it loads them."""

    @classmethod
    def of(cls, buffer: Buffer) -> "Encoding":
        if buffer.holds_bytes:
            return cls(holds_bytes=True, space=buffer.image.colorspace_settings.name, is_premultiplied=False)
        return cls(holds_bytes=False, space="", is_premultiplied=premultiplies(buffer.image))

    def decode(self, colors: Array, alpha: Array) -> Array:
        """Straight linear colours from stored `colors` (..., channels) and `alpha` (...)."""
        if self.is_premultiplied:
            return np.asarray(colors / np.where(alpha > 0, alpha, 1)[..., None])
        if self.space in SRGB_CURVE:
            return np.asarray(LINEAR_OF_BYTE.take((colors * 255 + 0.5).astype(np.uint8)))
        return np.asarray(colors ** GAMMAS.get(self.space, 1))

    def encode(self, colors: Array, alpha: Array) -> Array:
        """The inverse of `decode`."""
        if self.is_premultiplied:
            return np.asarray(colors * np.where(alpha > 0, alpha, 1)[..., None])
        return self.apply_curve(np.clip(colors, 0, 1)) if self.holds_bytes else colors

    def apply_curve(self, colors: Array) -> Array:
        """Straight linear `colors` under the transfer curve of the bytes."""
        if self.space in SRGB_CURVE:
            return to_srgb(colors)
        return np.asarray(colors ** (1 / GAMMAS[self.space])) if self.space in GAMMAS else colors
