"""Textures of 4096², ours and the peers'."""

from __future__ import annotations

from functools import partial

import bpy
import numpy as np
import scenes
from shapes import Array

from .timing import Times, seconds


def _texture(alpha: Array | float = 1.0) -> Array:
    """An 8-bit colour image of 4096², with grain."""
    pixels = np.random.default_rng(0).random((4096, 4096, 4), dtype=np.float32)
    pixels *= 0.1
    pixels += np.linspace(0.2, 0.7, 4096, dtype=np.float32)[:, None, None]
    pixels[:, :, 3] = alpha
    scenes.add_image(pixels, is_float=False)
    return pixels


def _islands() -> Array:
    y, x = np.ogrid[:4096, :4096]
    return np.asarray(np.hypot((y % 820 - 410) / 1.9, x % 410 - 205) < 190)


def image() -> Times:
    _texture()
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=2))}


def image_in_range() -> Times:
    _texture()
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=2, keep_range=True))}


def atlas() -> Times:
    _texture(_islands())
    return {"": seconds(lambda: bpy.ops.image.hessian_smooth(image="Image", radius=16))}


def pad() -> Times:
    _texture(_islands())
    return {"": seconds(lambda: bpy.ops.image.hessian_pad(image="Image"))}


def hole() -> Times:
    _texture(np.pad(np.zeros((1000, 1000), dtype=np.float32), 1548, constant_values=1))
    return {"": seconds(lambda: bpy.ops.image.hessian_fill(image="Image"))}


def gaussian() -> Times:
    from scipy.ndimage import gaussian_filter

    colors = np.ascontiguousarray(_texture()[:, :, :3])
    return {str(radius): seconds(partial(gaussian_filter, colors, (radius, radius, 0)), 2) for radius in (2, 16)}
