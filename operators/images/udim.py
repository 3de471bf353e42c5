"""Run a job on each tile of a UDIM image.

Python reaches only the first tile's pixels. So each tile's file is opened as an image of its own, and the results are
packed into the tiled image. The files on disk are left alone. Blender's undo keeps packed files, so only the loaded
pixels have to be dropped after it.
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import bpy
from bpy.types import Image

from ...core.arrays import Floats
from ...core.errors import HessianError
from ...core.tasks import Task, equal_subtask
from ..common.jobs import Outcome
from ..pixels import buffers
from ..pixels.scratch import data_image, temporary
from ..scene.errors import NothingToDo
from ..scene.journal import Journal, set_properties, transaction
from . import pixel_history, pixel_io
from .pictures import Picture
from .properties import PACKED_TILES, tiled_original_of, tiled_revisions

FIRST_TILE = 1001
TILES_IN_A_ROW = 10
PATH = "path"
"""The ID property of an original that holds the image's path after the last change. It tells another picture apart."""


class Tiles(NamedTuple):
    filepath: str
    """With Blender's token in place of a tile's number."""
    files: dict[int, bytes]
    """By the tiles' numbers."""


class _TilePicture(Picture):
    """A picture that keeps its result, and leaves its image as it is."""

    def commit(self) -> list[str]:
        return []


def on_each_tile(image: Image, work: Callable[[Picture], Task[Outcome]]) -> Task[Outcome]:
    """Do the `work` on every tile, and pack the results. A tile that has nothing to work on stays as it is."""
    pixel_io.require_editable(image)
    before = _read_tiles(image)
    if not all(image.size):  # Asking loads the image, and only then has it a colour space.
        raise HessianError(f'The first tile of "{image.name}" cannot be read. Save its file again')
    outcomes = []
    idle = []
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for index, (number, file) in enumerate(before.files.items()):
            path = Path(folder, _path_of_tile(Path(before.filepath).name, number))
            path.write_bytes(file)
            with temporary(bpy.data.images.load, str(path)) as tile:
                tile.colorspace_settings.name = image.colorspace_settings.name
                tile.alpha_mode = image.alpha_mode
                if not all(tile.size):
                    raise HessianError(f'Tile {number} of "{image.name}" cannot be read. Save its file again')
                picture = _TilePicture(tile, image.name)
                try:
                    outcome = yield from equal_subtask(work(picture), index, len(before.files))
                    outcomes.append(outcome)
                except NothingToDo as error:
                    idle.append(error)
                results[number] = _encoded(picture)
    if not outcomes:
        raise idle[0]
    yield 1.0

    suffix = ".exr" if any(file.startswith(buffers.EXR_MAGIC) for file in results.values()) else ".png"
    after = Tiles(before.filepath.removesuffix(Path(before.filepath).suffix) + suffix, results)
    with transaction() as journal:
        _keep_original(image, before, after.filepath, journal)
        _replace_tiles(image, before, after, journal)
    message = ". ".join(dict.fromkeys(outcome.message for outcome in outcomes))
    note = f"{len(outcomes)} of {len(results)} tile(s) changed, and are packed. Unpack to write {suffix} files"
    return Outcome(f"{message}. {note}", [warning for outcome in outcomes for warning in outcome.warnings])


def restore(image: Image) -> None:
    """Pack the tiles from before the first change into the image again."""
    original = tiled_original_of(image)
    if original is None or not _belongs_to(original, image):
        raise HessianError(f'"{image.name}" has no stored original of this picture. Use Image > Reload for the files')
    with transaction() as journal:
        _replace_tiles(image, _read_tiles(image, may_be_dirty=True), _read_tiles(original), journal)
    image.hessian.tiled_original = None
    if not original.users:
        bpy.data.images.remove(original)


def _read_tiles(image: Image, may_be_dirty: bool = False) -> Tiles:
    if image.is_dirty and not may_be_dirty:
        raise HessianError(f'"{image.name}" has tiles with unsaved paint. Save or pack it first')
    packed = {each.tile_number: each.packed_file for each in image.packed_files}
    files = {}
    for tile in image.tiles:
        path = Path(_path_of_tile(bpy.path.abspath(image.filepath), tile.number))
        if tile.number not in packed and not path.is_file():
            raise HessianError(f'Tile {tile.number} of "{image.name}" has no file. Save the image, or remove that tile')
        files[tile.number] = packed[tile.number].data if tile.number in packed else path.read_bytes()
    # An image that was painted and packed, and never saved, has no path.
    return Tiles(image.filepath or f"//{bpy.path.clean_name(image.name)}.<UDIM>.png", files)


def _path_of_tile(pattern: str, number: int) -> str:
    row, column = divmod(number - FIRST_TILE, TILES_IN_A_ROW)
    return pattern.replace("<UDIM>", str(number)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")


def _encoded(picture: Picture) -> bytes:
    """A PNG or an EXR that loads as the picture's working pixels, under its image's colour space and alpha mode."""
    holds_bytes = picture.encoding.holds_bytes
    numbers: Floats = (
        picture.pixels.copy() if holds_bytes else buffers.straight_in_own_space(picture.image, picture.pixels)
    )
    if picture.image.alpha_mode == "PREMUL" and picture.is_color:
        numbers[:, :, :3] *= numbers[:, :, 3:]
    with temporary(data_image, numbers, holds_bytes) as file:
        return bytes(file.packed_file.data)


def _belongs_to(original: Image, image: Image) -> bool:
    """Whether the image is still the one that the original was kept for. Saving the .blend may change its folder."""
    has_same_tiles = {tile.number for tile in original.tiles} == {tile.number for tile in image.tiles}
    return has_same_tiles and bpy.path.basename(original.get(PATH, "")) == bpy.path.basename(image.filepath)


def _keep_original(image: Image, before: Tiles, new_path: str, journal: Journal) -> None:
    original = tiled_original_of(image)
    if original is None or not _belongs_to(original, image):
        original = image.copy()
        journal.callback(bpy.data.images.remove, original)
        original.name = f".{image.name} Original"
        original.property_unset("hessian")
        _pack(original, before)
        set_properties(image.hessian, journal, tiled_original=original)
    original[PATH] = new_path


def _replace_tiles(image: Image, before: Tiles, after: Tiles, journal: Journal) -> None:
    pixel_history.request_global_undo_step()
    journal.callback(_pack if image.packed_files else _unpack, image, before)
    _pack(image, after)
    image.hessian[PACKED_TILES] = tiled_revisions[image.session_uid] = os.urandom(8).hex()


def _pack(image: Image, tiles: Tiles) -> None:
    """Blender packs tiles only from files, so they pass through a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        pattern = str(Path(folder, "tile.<UDIM>" + Path(tiles.filepath).suffix))
        for number, file in tiles.files.items():
            Path(_path_of_tile(pattern, number)).write_bytes(file)
        _unpack(image, tiles._replace(filepath=pattern))
        image.pack()
    image.filepath_raw = tiles.filepath
    for packed in image.packed_files:
        packed.filepath = _path_of_tile(tiles.filepath, packed.tile_number)
    image.buffers_free()
    image.update_tag()


def _unpack(image: Image, tiles: Tiles) -> None:
    """Drop any packed files, and read the image from the tiles' path."""
    if image.packed_files:
        image.unpack(method="REMOVE")
    image.filepath_raw = tiles.filepath
    image.buffers_free()
