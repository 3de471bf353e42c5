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
    locked: set[str] = set()
    with transaction() as journal:
        if [key.name for key in shape_keys.all_keys(body)[1:]] != list(moves):
            raise HessianError(
                f'The shape keys of "{body.name}" changed during the solve, so nothing was written. Run it again'
            )
        for part, rows in zip(fitting.parts, fitting.rows, strict=True):
            meshes.require_unchanged(part.obj, part.geometry)
            nodes = fitting.cloth.node_of[rows]
            wanted = _effects(body, {name: each[nodes] for name, each in offsets.items()}, least)
            own_locked = wanted.keys() & shape_keys.locked_names(part.obj)
            own = wanted.keys() & {key.name for key in shape_keys.all_keys(part.obj)}
            staying = own_locked if settings.replace else own
            effects = {name: each for name, each in wanted.items() if name not in staying}
            _write(part, body, effects, settings.drive, journal)
            written |= effects.keys()
            kept |= staying - own_locked
            locked |= own_locked
        matched = fitting.finish(journal)
    warnings = []
    if kept:
        warnings.append(f"Kept the targets' own {', '.join(sorted(kept))}. Turn on Replace to overwrite those")
    if locked:
        warnings.append(f"Kept the targets' locked {', '.join(sorted(locked))}. Unlock those to replace them")
    return Outcome(
        f"Transferred {len(written)} of {len(moves)} shape key(s) to {len(fitting.objects)} mesh(es). {matched}",
        [*warnings, *fitting.warnings],
    )


def _chain(key: ShapeKey) -> list[ShapeKey]:
    """The key, the one that it is relative to, and so on, short of the basis or of a circle."""
    chain: list[ShapeKey] = []
    while key != key.id_data.reference_key and key not in chain:
        chain, key = [*chain, key], key.relative_key
    return chain


def _read_moves(body: Object) -> dict[str, Array]:
    """(vertices, 3) each key's offsets from the basis: its own effect within its vertex group, on those beneath."""
    effects = {}
    for key in shape_keys.all_keys(body)[1:]:
        effect = shape_keys.key_positions(key) - shape_keys.key_positions(key.relative_key)
        require_finite(effect, f'The positions of the shape key "{key.name}"')
        if group := body.vertex_groups.get(key.vertex_group):
            effect = effect * groups.read_weights(body, np.arange(len(effect)), [group.index]).values
        effects[key.name] = effect.astype(np.float32)
    return {key.name: np.sum([effects[k.name] for k in _chain(key)], axis=0) for key in shape_keys.all_keys(body)[1:]}


def _effects(body: Object, offsets: dict[str, Array], least: float) -> dict[str, Array]:
    """What each key adds to the one beneath it, for those that would move this target."""
    keys = shape_keys.all_keys(body)[1:]
    effects = {key.name: offsets[key.name] - offsets.get(key.relative_key.name, 0) for key in keys}
    return {name: each for name, each in effects.items() if np.abs(each).max() > least}


def _write(part: Part, body: Object, effects: dict[str, Array], drive: bool, journal: Journal) -> None:
    obj, to_local, sources = part.obj, np.linalg.inv(part.world[:3, :3]).T, body.data.shape_keys.key_blocks
    own, seams = {key.name for key in shape_keys.all_keys(obj)[1:]}, [plane for plane in part.mirrors if plane.joins]
    names = {
        name: name if name in own else shape_keys.add_key(obj, name, np.zeros(3), journal).name for name in effects
    }
    for name in sorted(effects, key=lambda name: len(_chain(sources[name]))):
        source, blocks = sources[name], obj.data.shape_keys.key_blocks
        key, beneath = blocks[names[name]], blocks.get(source.relative_key.name) or blocks[0]
        beneath = blocks[0] if key in _chain(beneath) else beneath
        goal = shape_keys.key_positions(beneath) + mirrors.along_seams(
            seams, part.geometry.positions, effects[name] @ to_local
        )
        set_properties(key, journal, relative_key=beneath, vertex_group="", slider_min=-10.0)
        shape_keys.move_shape(obj, key, goal - shape_keys.key_positions(key), journal)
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
