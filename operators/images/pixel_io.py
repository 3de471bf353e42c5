"""Read and write an image's pixels as straight colours in linear light, and keep its original."""

import bpy
import numpy as np
from bpy.types import Context, Image

from ...core.arrays import Array
from ...core.colors import to_linear, to_srgb
from ...core.errors import HessianError
from ..scene.journal import Journal, set_properties
from . import pixel_history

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


def raw(image: Image) -> Array:
    """(height, width, channels) the pixels as Blender holds them, bottom row first."""
    return np.asarray(pixel_history.read(image).reshape(image.size[1], image.size[0], -1))


def alpha_of(image: Image, pixels: Array) -> Array:
    """(height, width) the coverage, which is 1 if the image ignores its alpha."""
    if pixels.shape[2] < 4 or image.alpha_mode == "NONE":
        return np.ones(pixels.shape[:2], dtype=np.float32)
    return np.asarray(np.clip(np.nan_to_num(pixels[:, :, 3]), 0, 1))


def is_premultiplied(image: Image) -> bool:
    """Whether the raw colours are premultiplied. Floats always are, and bytes are as the file has them."""
    if image.colorspace_settings.is_data or image.alpha_mode in ("CHANNEL_PACKED", "NONE"):
        return False
    return bool(image.is_float or image.alpha_mode == "PREMUL")


def decode(image: Image, colors: Array, alpha: Array) -> Array:
    """Straight linear colours from raw `colors` (..., channels) and `alpha` (...)."""
    if is_premultiplied(image):
        colors = colors / np.where(alpha > 0, alpha, 1)[..., None]
    space = "" if image.is_float else image.colorspace_settings.name
    if space in SRGB_CURVE and not is_premultiplied(image):
        return np.asarray(LINEAR_OF_BYTE.take((colors * 255 + 0.5).astype(np.uint8)))
    return to_linear(colors) if space in SRGB_CURVE else colors ** GAMMAS.get(space, 1)


def encode(image: Image, colors: Array, alpha: Array) -> Array:
    """The inverse of `decode`."""
    if not image.is_float:
        space, colors = image.colorspace_settings.name, np.clip(colors, 0, 1)
        colors = to_srgb(colors) if space in SRGB_CURVE else colors ** (1 / GAMMAS.get(space, 1))
    return colors * np.where(alpha > 0, alpha, 1)[..., None] if is_premultiplied(image) else colors


def write(image: Image, pixels: Array, journal: Journal) -> None:
    """Write raw pixels, after packing a copy of the first ones into the file. It must be the last write."""
    if tuple(image.size) != pixels.shape[1::-1]:
        raise HessianError(f'"{image.name}" was resized during the solve, so nothing was written. Run it again')
    before = raw(image)
    if not _has_original(image):
        copy = bpy.data.images.new(
            ".Hessian Original", *image.size, alpha=True, float_buffer=image.is_float, is_data=True
        )
        journal.callback(bpy.data.images.remove, copy)
        copy.alpha_mode = "CHANNEL_PACKED"
        missing = 4 - pixels.shape[2]
        first = np.pad(before, ((0, 0), (0, 0), (0, missing)), constant_values=1) if missing else before
        copy.pixels.foreach_set(first.ravel())
        copy.pack()
        set_properties(image.hessian, journal, original=copy)
    stamp = _source(image), _samples(pixels).ravel().tolist()
    pixel_history.write(image, pixels.ravel(), before.ravel())
    image.hessian.original["source"], image.hessian.original["samples"] = stamp


def _has_original(image: Image) -> bool:
    """Whether the stored original is of this picture. Replace loads another; Save As changes only the path."""
    original = image.hessian.original if image.is_property_set("hessian") else None
    if original is None or tuple(original.size) != tuple(image.size):
        return False
    if original.get("source") == _source(image):
        return True
    then, now = np.array(original.get("samples", ())), _samples(raw(image))
    if then.size != now.size:
        return False
    # Painting leaves some of the picture as it was. The background tells nothing, since many pictures share it.
    then, near = then.reshape(now.shape), 0.003 * np.abs(then).max()
    colors, counts = np.unique(then, axis=0, return_counts=True)
    telling = (np.abs(then - colors[counts.argmax()]) > 2 * near).any(axis=1)
    same = (np.abs(then - now) <= near).all(axis=1)
    return bool((same[telling] if telling.any() else same).mean() > 0.25)


def _source(image: Image) -> str:
    """The path, colour space and alpha mode that Blender reads the pixels with."""
    return f"{image.filepath} {image.colorspace_settings.name} {image.alpha_mode}"


def _samples(pixels: Array) -> Array:
    """(400, 3) the colours of a fixed random choice of pixels, as a fingerprint."""
    colors = pixels.reshape(-1, pixels.shape[2])
    return np.nan_to_num(colors[np.random.RandomState(0).randint(len(colors), size=400), :3])


def restore(image: Image) -> None:
    """Write the stored original back, and remove it."""
    if not _has_original(image):
        raise HessianError(f'"{image.name}" has no stored original of this picture. Use Image > Reload for the file')
    original = image.hessian.original
    pixel_history.write(image, np.ascontiguousarray(raw(original)[:, :, : image.channels]).ravel())
    image.hessian.original = None
    if not original.users:
        bpy.data.images.remove(original)
