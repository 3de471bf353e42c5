"""Making a puppet of a PSD, and psd-tools' own compositing of it."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

from models import artwork

from .timing import Times, ops, seconds


def _timed(action: Callable[[Path], object]) -> Times:
    """The time that an action takes on the real sample, or else on the generated figure, five times enlarged."""
    from PIL import Image
    from psd_tools import PSDImage

    with tempfile.TemporaryDirectory() as folder:
        path = artwork.path_of("skellina.psd") or Path(folder, "figure.psd")
        if not path.exists():
            size = (5 * artwork.CANVAS[0], 5 * artwork.CANVAS[1])
            psd = PSDImage.new("RGB", size)
            for name, (limb, color) in artwork.BODY.items():
                psd.create_pixel_layer(Image.fromarray(artwork.painted(limb, color)).resize(size), name)
            psd.save(path)
        return {"": seconds(lambda: action(path))}


def layered_puppet() -> Times:
    return _timed(lambda path: ops.hessian_puppet_from_image(filepath=str(path), use_layers=True))


def psd_composite() -> Times:
    from psd_tools import PSDImage

    return _timed(lambda path: PSDImage.open(path).composite(ignore_preview=True))
