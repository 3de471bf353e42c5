"""The job of Transfer Shape Keys, which gives clothes the shape keys of a body.

A key's *effect* is what it adds to the key that it is relative to, which is the one *beneath* it. Its *offsets* are
from the basis: its own effect and those of all beneath it. Offsets are what is transferred, because only they give a
whole shape of the body for the cloth to stay outside. They are then turned back into effects.
"""

from dataclasses import dataclass, field

import numpy as np
from bpy.types import Object, ShapeKey

from ...core.arrays import Floats, Ints, lengths
from ...core.errors import HessianError
from ...core.tasks import Task, equal_subtask, subtask
from ...core.transfer.shapes import ShapeTransfer
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..scene import groups, meshes, mirrors, shape_keys
from ..scene.journal import Journal, set_properties, transaction
from ..scene.modes import object_mode
from . import rays
from .fitting import Fitting, MatchedCloth, MatchSettings
from .parts import Part
from .source import Source

STILL = 2e-5
"""A key that moves no vertex by this share of the source's size is left out."""
LOWEST_SLIDER_MIN = -10.0
"""Blender's own limit for a shape key's range."""


@dataclass
class TransferKeysSettings(MatchSettings):
    """The properties of Transfer Shape Keys."""

    drive: bool
    replace: bool


@dataclass
class _Tally:
    """The names of the keys, by what became of them on any target."""

    written: set[str] = field(default_factory=set)
    kept: set[str] = field(default_factory=set)
    """The target has its own, and Replace is off."""
    locked: set[str] = field(default_factory=set)
    """The target has its own, which is locked."""

    def warnings(self) -> list[str]:
        warnings = []
        if self.kept:
            names = ", ".join(sorted(self.kept))
            warnings.append(f"Kept the targets' own {names}. Turn on Replace to overwrite those")
        if self.locked:
            names = ", ".join(sorted(self.locked))
            warnings.append(f"Kept the targets' locked {names}. Unlock those to replace them")
        return warnings


def transfer_shape_keys(call: Invocation, settings: TransferKeysSettings) -> Task[Outcome]:
    """Give each target those of the source's shape keys that would move it."""
    with object_mode():
        fitting = Fitting(call.context, settings)
        body = fitting.source.obj
        if not _keys_above_basis(body):
            raise HessianError(
                f'"{body.name}" has no shape keys besides a basis. Select the clothes, then the body last'
            )
        for obj in (body, *fitting.targets):
            shape_keys.require_relative(obj)
        body_offsets = _read_offsets(body)

    cloth = yield from subtask(fitting.match(len(body_offsets)), 0, 0.2)
    cloth_offsets = yield from subtask(_transfer_offsets(fitting.source, cloth, body_offsets), 0.2, 1)
    yield 1.0

    with transaction() as journal:
        if [key.name for key in _keys_above_basis(body)] != list(body_offsets):
            raise HessianError(
                f'The shape keys of "{body.name}" changed during the solve, so nothing was written. Run it again'
            )
        tally = _write_targets(cloth, cloth_offsets, body, settings, journal)
        if settings.select_unmatched:
            cloth.select_unmatched(journal)
    counts = f"{len(tally.written)} of {len(body_offsets)} shape key(s) to {len(fitting.targets)} mesh(es)"
    return Outcome(f"Transferred {counts}. {cloth.summary()}", tally.warnings() + fitting.warnings)


def _keys_above_basis(obj: Object) -> list[ShapeKey]:
    return shape_keys.all_keys(obj)[1:]


def _chain(key: ShapeKey) -> list[ShapeKey]:
    """The key, the one beneath it, and so on, short of the basis or of coming round in a circle."""
    basis = key.id_data.reference_key
    chain = []
    while key != basis and key not in chain:
        chain.append(key)
        key = key.relative_key
    return chain


def _read_offsets(body: Object) -> dict[str, Floats]:
    """For each key's name, (vertices, 3) its offsets from the basis, in single precision."""
    keys = _keys_above_basis(body)
    effects = {key.name: _read_effect(body, key) for key in keys}
    return {key.name: np.sum([effects[link.name] for link in _chain(key)], axis=0) for key in keys}


def _read_effect(body: Object, key: ShapeKey) -> Floats:
    """(vertices, 3) what a key adds to the one beneath it, scaled by its vertex group if it has one."""
    effect = shape_keys.key_positions(key) - shape_keys.key_positions(key.relative_key)
    require_finite(effect, f'The positions of the shape key "{key.name}"')
    group = body.vertex_groups.get(key.vertex_group)
    if group is not None:
        effect = effect * groups.read_weights(body, np.arange(len(effect)), [group.index]).values
    return effect.astype(np.float32)


def _transfer_offsets(source: Source, cloth: MatchedCloth, body_offsets: dict[str, Floats]) -> Task[dict[str, Floats]]:
    """For each key's name, (cloth's nodes, 3) its offsets in the world, in single precision as Blender stores them."""
    transfer = ShapeTransfer(cloth.matches, cloth.inpainter(cloth.matches.is_matched), rays.make_finder)
    cloth_offsets = {}
    for index, (name, moves) in enumerate(body_offsets.items()):
        yield index / len(body_offsets)
        task = transfer.offsets(source.moves_on_nodes(moves))
        offsets = yield from equal_subtask(task, index, len(body_offsets))
        offsets = offsets.astype(np.float32)
        cloth_offsets[name] = offsets
    return cloth_offsets


def _write_targets(
    cloth: MatchedCloth,
    cloth_offsets: dict[str, Floats],
    body: Object,
    settings: TransferKeysSettings,
    journal: Journal,
) -> _Tally:
    """Write each key to each target that it moves, unless the target's own key of that name has to stay."""
    body_size = float(lengths(np.ptp(cloth.matches.body.points, axis=0)))
    tally = _Tally()
    for part, nodes in zip(cloth.parts, cloth.nodes_of_parts, strict=True):
        meshes.require_unchanged(part.obj, part.geometry)
        effects = _visible_effects(body, cloth_offsets, nodes, least_move=STILL * body_size)

        clashing = effects.keys() & {key.name for key in shape_keys.all_keys(part.obj)}
        locked = effects.keys() & shape_keys.locked_names(part.obj)
        staying = locked if settings.replace else clashing
        effects = {name: effect for name, effect in effects.items() if name not in staying}
        _write_keys(part, body, effects, settings.drive, journal)

        tally.written |= effects.keys()
        tally.kept |= staying - locked
        tally.locked |= locked
    return tally


def _visible_effects(
    body: Object, cloth_offsets: dict[str, Floats], nodes: Ints, least_move: float
) -> dict[str, Floats]:
    """For each key that moves one of a target's `nodes` by more than `least_move`, (vertices, 3) its effect there."""
    effects = {}
    for key in _keys_above_basis(body):
        effect = cloth_offsets[key.name][nodes]
        beneath = cloth_offsets.get(key.relative_key.name)
        if beneath is not None:
            effect = effect - beneath[nodes]
        if np.abs(effect).max() > least_move:
            effects[key.name] = effect
    return effects


def _write_keys(part: Part, body: Object, effects: dict[str, Floats], drive: bool, journal: Journal) -> None:
    """Give one target a key for each of the `effects`, which are in the world, set up as the body's of that name."""
    obj = part.obj
    to_local = np.linalg.inv(part.world[:3, :3]).T
    seam_planes = [plane for plane in part.mirrors if plane.joins]
    body_keys = body.data.shape_keys.key_blocks
    own_name = _add_missing_keys(obj, list(effects), journal)
    # A key is built on the one beneath it, so that one has to be finished first.
    for name in sorted(effects, key=lambda name: len(_chain(body_keys[name]))):
        body_key = body_keys[name]
        key = obj.data.shape_keys.key_blocks[own_name[name]]
        beneath = _key_to_build_on(key, body_key.relative_key.name)
        effect = mirrors.along_seams(seam_planes, part.geometry.positions, effects[name] @ to_local)
        goal = shape_keys.key_positions(beneath) + effect
        # The body's vertex group is part of the effect already.
        set_properties(key, journal, relative_key=beneath, vertex_group="", slider_min=LOWEST_SLIDER_MIN)
        shape_keys.move_shape(obj, key, goal - shape_keys.key_positions(key), journal)
        # Each end of the range is clamped by the other, and the value by both. Hence this order, from the lowest start.
        set_properties(
            key,
            journal,
            slider_max=body_key.slider_max,
            slider_min=body_key.slider_min,
            value=body_key.value,
            mute=body_key.mute,
        )
        if drive:
            _drive(key, body_key, journal)


def _add_missing_keys(obj: Object, names: list[str], journal: Journal) -> dict[str, str]:
    """Add an empty key for each name that the object lacks, and return the name that each has on the object.

    The two differ where the object's basis has taken the name.
    """
    present = {key.name for key in _keys_above_basis(obj)}
    own_name = {}
    for name in names:
        if name in present:
            own_name[name] = name
        else:
            own_name[name] = shape_keys.add_key(obj, name, np.zeros(3), journal).name
    return own_name


def _key_to_build_on(key: ShapeKey, name: str) -> ShapeKey:
    """The key of that name beside `key`, or the basis if there is none or if it would close a circle."""
    keys = key.id_data.key_blocks
    beneath = keys.get(name)
    if beneath is None or key in _chain(beneath):
        return keys[0]
    return beneath


def _drive(key: ShapeKey, body_key: ShapeKey, journal: Journal) -> None:
    """Make a key's value follow that of the body's key, unless it has a driver already."""
    animation = key.id_data.animation_data
    if animation and animation.drivers.find(key.path_from_id("value")):
        return
    driver = key.driver_add("value").driver
    journal.callback(key.driver_remove, "value")
    target = driver.variables.new().targets[0]
    driver.type = "AVERAGE"  # The mean of one variable is that variable, and needs no expression.
    target.id_type = "KEY"
    target.id = body_key.id_data
    target.data_path = body_key.path_from_id("value")
