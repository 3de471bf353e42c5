"""Protect a file that Image > Save would ruin, by pointing its image at a new file beside it.

Blender reads more kinds of file than it writes, and Save overwrites them all the same: a float TIFF with 16 bits
from 0 to 1, and a layered PSD with a flat JPEG.
"""

import io
import struct
from pathlib import Path
from typing import BinaryIO

import bpy
from bpy.types import Image

from ...core.arrays import Floats
from ..pixels.buffers import Buffer, premultiplies, straight_in_own_space
from ..pixels.color_spaces import scene_linear_name
from ..pixels.scratch import data_image, temporary
from ..scene.journal import Journal, set_properties
from . import tiff

UNWRITABLE = {b"8BPS": "Photoshop file", b"DDS ": "DDS file"}
"""What to call the formats that Blender cannot write, by a file's first four bytes."""
MAX_TIFF_BITS = 16
"""Blender writes TIFFs only of unsigned integers, with up to this many bits."""

_copy_times: dict[Path, int] = {}
"""When each copy was written, in nanoseconds. One that nobody has saved to since may be overwritten."""


def protect_file(buffer: Buffer, pixels: Floats, journal: Journal) -> list[str]:
    """If Save would ruin the image's file, point the image at a PNG or EXR of its `pixels`. Returns any warning."""
    image = buffer.image
    if image.source != "FILE" or not image.filepath:
        return []
    path = Path(bpy.path.abspath(image.filepath))
    kind = _unwritable_kind(image)
    if kind is None:
        return []

    suffix = ".png" if buffer.holds_bytes else ".exr"
    copy = _free_path(path, suffix, image)
    new_filepath = image.filepath.removesuffix(path.name) + copy.name  # A relative path stays relative.
    if image.packed_file:
        _redirect_packed(buffer, new_filepath, journal)
        return [f'Save would ruin this {kind}, so the image will unpack as "{copy.name}"']
    try:
        _switch_to_copy(buffer, pixels, copy, new_filepath, journal)
    except OSError:
        return [f"Blender cannot write this {kind}, nor a copy beside it. Use Save As with a {suffix} file, not Save"]
    _copy_times[copy] = copy.stat().st_mtime_ns
    return [f'Save would ruin this {kind}, so the image now uses "{copy.name}" beside it, and Save writes there']


def _unwritable_kind(image: Image) -> str | None:
    """What to call the image's file if Blender would not write it back as it is. None if it would, or on a bad file."""
    samples = tiff_samples(image)
    if samples:
        is_writable = samples.is_unsigned and samples.bits <= MAX_TIFF_BITS
        return None if is_writable else "TIFF of floats or signed values"
    try:
        with _opened(image) as file:
            return UNWRITABLE.get(file.read(4))
    except OSError:
        return None


def tiff_samples(image: Image) -> tiff.SampleType | None:
    """The type of number in the image's file, if that is a sound TIFF."""
    try:
        with _opened(image) as file:
            magic = file.read(4)
            return tiff.sample_type(file, magic) if tiff.is_tiff(magic) else None
    except (OSError, struct.error):
        return None


def _opened(image: Image) -> BinaryIO:
    return io.BytesIO(image.packed_file.data) if image.packed_file else open(bpy.path.abspath(image.filepath), "rb")


def _free_path(path: Path, suffix: str, image: Image) -> Path:
    """A path beside `path` that holds nobody's work: NAME.exr, or else NAME.001.exr and so on.

    An untouched copy of our own counts as free, so that undo and the redo panel come back to the same file.
    """
    in_use = {Path(bpy.path.abspath(other.filepath)) for other in bpy.data.images if other != image}
    candidate = path.with_name(path.stem + suffix)
    number = 0
    while _holds_work(candidate) or candidate in in_use:
        number += 1
        candidate = path.with_name(f"{path.stem}.{number:03}{suffix}")
    return candidate


def _holds_work(path: Path) -> bool:
    """Whether there is a file at `path`, other than a copy of ours that nobody has saved to."""
    return path.exists() and _copy_times.get(path) != path.stat().st_mtime_ns


def _redirect_packed(buffer: Buffer, new_filepath: str, journal: Journal) -> None:
    """Give a packed image a new path and format, so that unpacking and saving do not lead to the file on disk.

    The packed bytes stay, since they may be the only ones.
    """
    image = buffer.image
    set_properties(image.packed_files[0], journal, filepath=new_filepath)
    set_properties(image, journal, filepath_raw=new_filepath)
    image.buffers_free()  # The buffers remember the old path, and Image > Save would bring it back.
    if all(image.size):  # Asking for the size loads the buffers again, and it is they that hold the format.
        image.file_format = "PNG" if buffer.holds_bytes else "OPEN_EXR"


def _switch_to_copy(buffer: Buffer, pixels: Floats, copy: Path, new_filepath: str, journal: Journal) -> None:
    """Write the `pixels` to the file `copy`, and load the image from there. The image spells it `new_filepath`."""
    image = buffer.image
    # Blender saves an EXR with transparency rightly only as premultiplied linear light.
    as_light = not buffer.holds_bytes and premultiplies(image) and bool((pixels[:, :, 3:] < 1).any())
    numbers = pixels if buffer.holds_bytes or as_light else straight_in_own_space(image, pixels)

    is_new = not copy.exists()
    with temporary(data_image, numbers, buffer.holds_bytes) as file:
        copy.write_bytes(file.packed_file.data)
    if is_new:
        journal.callback(copy.unlink)

    set_properties(image, journal, filepath_raw=new_filepath)
    if as_light:
        set_properties(image, journal, alpha_mode="PREMUL")
        set_properties(image.colorspace_settings, journal, name=scene_linear_name())
    image.buffers_free()


def forget() -> None:
    """Take every copy made so far for the user's, so that none is overwritten."""
    _copy_times.clear()
