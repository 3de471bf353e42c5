"""Transfer shape keys from a body to its clothes."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object, ShapeKey

from ...core.arrays import Array, lengths
from ...core.errors import HessianError
from ...core.tasks import Task, equal_subtask, subtask
from ...core.transfer.inpainting import Inpainter
from ...core.transfer.shapes import ShapeTransfer
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..scene import groups, meshes, mirrors, shape_keys
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from . import rays
from .fitting import Fitting, MatchSettings
from .parts import Part

STILL = 2e-5
"""A key that moves no vertex by this share of the source's size is left out."""


@dataclass
class TransferKeysSettings(MatchSettings):
    drive: bool
    replace: bool


def transfer_shape_keys(call: Invocation, settings: TransferKeysSettings) -> Task[Outcome]:
    with object_mode():
        fitting = Fitting(call.context, settings)
        body = fitting.source.obj
        if len(shape_keys.all_keys(body)) < 2:
            raise HessianError(
                f'"{body.name}" has no shape keys besides a basis. Select the clothes, then the body last'
            )
        for obj in (body, *fitting.objects):
            shape_keys.require_relative(obj)
        moves = _read_moves(body)

    matches = yield from subtask(fitting.match(len(moves)), 0, 0.2)
    transfer = ShapeTransfer(
        matches, Inpainter(fitting.cloth, matches.is_matched, np.abs(matches.heights)), rays.make_finder
    )
    offsets = {}
    for index, (name, each) in enumerate(moves.items()):
        yield 0.2 + 0.8 * index / len(moves)
        task = equal_subtask(transfer.offsets(fitting.source.moves_on_nodes(each)), index, len(moves))
        offsets[name] = (yield from subtask(task, 0.2, 1)).astype(np.float32)
    yield 1.0
    least = STILL * float(lengths(np.ptp(matches.body.points, axis=0)))
    written: set[str] = set()
    kept: set[str] = set()
    with transaction() as journal:
        if [key.name for key in shape_keys.all_keys(body)[1:]] != list(moves):
            raise HessianError(
                f'The shape keys of "{body.name}" changed during the solve, so nothing was written. Run it again'
            )
        for part, rows in zip(fitting.parts, fitting.rows, strict=True):
            meshes.require_unchanged(part.obj, part.geometry)
            nodes = fitting.cloth.node_of[rows]
            wanted = _moving_keys(body, {name: each[nodes] for name, each in offsets.items()}, least)
            taken = set() if settings.replace else {key.name for key in shape_keys.all_keys(part.obj)}
            _write(
                part, body, {name: each for name, each in wanted.items() if name not in taken}, settings.drive, journal
            )
            written, kept = written | (set(wanted) - taken), kept | (set(wanted) & taken)
        matched = fitting.finish(journal)
    warnings = [f"Kept the targets' own {', '.join(sorted(kept))}. Turn on Replace to overwrite those"] * bool(kept)
    return Outcome(
        f"Transferred {len(written)} of {len(moves)} shape key(s) to {len(fitting.objects)} mesh(es). {matched}",
        warnings,
    )


def _read_moves(body: Object) -> dict[str, Array]:
    """(vertices, 3) each key's offsets from the basis, with the vertex group that limits it applied."""
    basis, *keys = shape_keys.all_keys(body)
    rest, moves = shape_keys.key_positions(basis), {}
    for key in keys:
        points = shape_keys.key_positions(key)
        require_finite(points, f'The positions of the shape key "{key.name}"')
        if group := body.vertex_groups.get(key.vertex_group):
            beneath = shape_keys.key_positions(key.relative_key)
            points = (
                beneath + (points - beneath) * groups.read_weights(body, np.arange(len(rest)), [group.index]).values
            )
        moves[key.name] = (points - rest).astype(np.float32)
    return moves


def _moving_keys(body: Object, offsets: dict[str, Array], least: float) -> dict[str, Array]:
    """The offsets of the keys that would move this target, and of those that they are relative to."""
    bases = {key.name: key.relative_key.name for key in shape_keys.all_keys(body)[1:]}
    moving = {name for name, each in offsets.items() if np.abs(each - offsets.get(bases[name], 0)).max() > least}
    needed = {bases[name] for name in moving if np.abs(offsets.get(bases[name], 0)).max() > least}
    return {name: each for name, each in offsets.items() if name in moving | needed}


def _write(part: Part, body: Object, offsets: dict[str, Array], drive: bool, journal: Journal) -> None:
    obj, to_local, keys = part.obj, np.linalg.inv(part.world[:3, :3]).T, {}
    seams = [plane for plane in part.mirrors if plane.joins]
    for name, each in offsets.items():
        moves = mirrors.along_seams(seams, part.geometry.positions, each @ to_local)
        basis, *own = shape_keys.all_keys(obj) or [None]
        if old := next((key for key in own if key.name == name), None):
            shape_keys.set_positions(obj, old, shape_keys.key_positions(basis) + moves, journal)
        keys[name] = old or shape_keys.add_key(obj, name, moves, journal)
    for name, key in keys.items():
        source, blocks = body.data.shape_keys.key_blocks[name], obj.data.shape_keys.key_blocks
        set_properties(key, journal, relative_key=keys.get(source.relative_key.name) or blocks[0], slider_min=-10.0)
        # Each end of the range is clamped by the other, and the value by both.
        set_properties(
            key, journal, **{field: getattr(source, field) for field in ("slider_max", "slider_min", "value", "mute")}
        )
        if drive:
            _drive(key, source, journal)


def _drive(key: ShapeKey, source: ShapeKey, journal: Journal) -> None:
    """Make a key's value follow the source's, unless it has a driver already."""
    data = key.id_data.animation_data
    if not (data and data.drivers.find(key.path_from_id("value"))):
        driver = key.driver_add("value").driver
        journal.callback(key.driver_remove, "value")
        driver.type, target = "AVERAGE", driver.variables.new().targets[0]
        target.id_type = "KEY"
        target.id, target.data_path = source.id_data, source.path_from_id("value")
