"""Move an image that Save would ruin to a new file beside its own.

Blender reads more kinds of file than it writes, and Save overwrites them all the same: a float TIFF with 16 bits
from 0 to 1, and a layered PSD with a flat JPEG.
"""

import io
import struct
from itertools import count
from pathlib import Path
from typing import BinaryIO

import bpy
from bpy.types import Image

from ...core.arrays import Array
from ..pixels.buffers import Buffer, premultiplies, straight_in_own_space
from ..pixels.color_spaces import scene_linear_name
from ..pixels.scratch import data_image, temporary
from ..scene.journal import Journal, set_properties

UNWRITABLE = {b"8BPS": "Photoshop file", b"DDS ": "DDS file"}
"""By a file's first four bytes."""
BYTE_ORDERS = {b"II": "<", b"MM": ">"}
BIG_TIFF = 43
BITS_PER_SAMPLE = 258
SAMPLE_FORMAT = 339
UNSIGNED = 1
FIELD_CODES = {1: "B", 3: "H", 4: "I", 16: "Q"}
"""The `struct` code of each of TIFF's unsigned types."""

_unsaved: dict[Path, int] = {}
"""The files that we made, with their times of change. One that nobody has saved to since may be used again."""


def move_beside(buffer: Buffer, pixels: Array, journal: Journal) -> list[str]:
    """If Save would ruin the image's file, point the image at a copy of its `pixels`. Returns what to report."""
    image = buffer.image
    path = Path(bpy.path.abspath(image.filepath))
    kind = _unwritable_kind(image, path) if image.source == "FILE" and image.filepath else ""
    if not kind:
        return []
    file_format, suffix = ("PNG", ".png") if buffer.holds_bytes else ("OPEN_EXR", ".exr")
    copy = _free_path(path, suffix, image)
    new_path = image.filepath.removesuffix(path.name) + copy.name
    if image.packed_file:
        # Its packed file may be the only one, and stays. Unpacking and saving must not lead to the one on disk.
        set_properties(image.packed_files[0], journal, filepath=new_path)
        set_properties(image, journal, filepath_raw=new_path)
        image.buffers_free()  # They remember the old path, and Image > Save would bring it back.
        if all(image.size):  # This loads them again, and it is they that hold the format.
            image.file_format = file_format
        return [f'Save would ruin this {kind}, so the image will unpack as "{copy.name}"']
    try:
        _write_copy(buffer, pixels, copy, new_path, journal)
    except OSError:
        return [f"Blender cannot write this {kind}, nor a copy beside it. Use Save As with a {suffix} file, not Save"]
    _unsaved[copy] = copy.stat().st_mtime_ns
    return [f'Save would ruin this {kind}, so the image now uses "{copy.name}" beside it, and Save writes there']


def _write_copy(buffer: Buffer, pixels: Array, copy: Path, new_path: str, journal: Journal) -> None:
    """Write the `pixels` to the file `copy`, and load the image from there. `new_path` is how the image spells it."""
    image = buffer.image
    # Blender saves an EXR with transparency rightly only as premultiplied linear light.
    as_light = not buffer.holds_bytes and premultiplies(image) and bool((pixels[:, :, 3:] < 1).any())
    numbers = pixels if buffer.holds_bytes or as_light else straight_in_own_space(image, pixels)
    is_new = not copy.exists()
    with temporary(data_image, numbers, buffer.holds_bytes) as file:
        copy.write_bytes(file.packed_file.data)
    if is_new:
        journal.callback(copy.unlink)
    set_properties(image, journal, filepath_raw=new_path)
    if as_light:
        set_properties(image, journal, alpha_mode="PREMUL")
        set_properties(image.colorspace_settings, journal, name=scene_linear_name())
    image.buffers_free()


def _free_path(path: Path, suffix: str, image: Image) -> Path:
    """A path beside `path` that holds nobody's work. Undo and the redo panel come back for the same one."""
    in_use = {Path(bpy.path.abspath(other.filepath)) for other in bpy.data.images if other != image}
    for number in count():
        candidate = path.with_name(f"{path.stem}.{number:03}{suffix}" if number else path.stem + suffix)
        is_spare = not candidate.exists() or _unsaved.get(candidate) == candidate.stat().st_mtime_ns
        if is_spare and candidate not in in_use:
            break
    return candidate


def _unwritable_kind(image: Image, path: Path) -> str:
    """What to call a file that Blender would not write back as it is, or an empty string."""
    try:
        with io.BytesIO(image.packed_file.data) if image.packed_file else path.open("rb") as file:
            magic = file.read(4)
            if magic[:2] not in BYTE_ORDERS:
                return UNWRITABLE.get(magic, "")
            fields = _tiff_fields(file, magic)
    except (OSError, struct.error):
        return ""
    if fields.get(SAMPLE_FORMAT, UNSIGNED) != UNSIGNED or fields.get(BITS_PER_SAMPLE, 1) > 16:
        return "TIFF of floats or signed values"
    return ""


def _tiff_fields(file: BinaryIO, magic: bytes) -> dict[int, int]:
    """The first value of the fields that tell the type of a TIFF's samples, by tag. Its `magic` has been read."""
    order = BYTE_ORDERS[magic[:2]]

    def read(codes: str) -> tuple[int, ...]:
        return struct.unpack(order + codes, file.read(struct.calcsize(order + codes)))

    is_big = struct.unpack(order + "H", magic[2:])[0] == BIG_TIFF
    offset_code, count_code = ("Q", "Q") if is_big else ("I", "H")
    offset_size = struct.calcsize(order + offset_code)
    file.seek(offset_size)
    file.seek(read(offset_code)[0])
    fields = {}
    for _ in range(read(count_code)[0]):
        tag, kind, length = read("HH" + offset_code)
        next_entry = file.tell() + offset_size
        if tag in (BITS_PER_SAMPLE, SAMPLE_FORMAT) and kind in FIELD_CODES:
            # Values that do not fit in the entry lie at the offset that it holds.
            if length * struct.calcsize(order + FIELD_CODES[kind]) > offset_size:
                file.seek(read(offset_code)[0])
            fields[tag] = read(FIELD_CODES[kind])[0]
        file.seek(next_entry)
    return fields


def forget() -> None:
    _unsaved.clear()
