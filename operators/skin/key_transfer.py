"""The job of Transfer Shape Keys, which gives clothes the shape keys of a body.

A key's *effect* is what it adds to the key that it is relative to, which is the one *beneath* it. Whole shapes of the
body are transferred, because only they give the cloth something to stay outside. A key's effect on the cloth is the
difference between two of those: with the key at 1 and at 0, and with all beneath it at 1.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bpy.types import Object, ShapeKey

from ...core.arrays import Floats, Ints, lengths
from ...core.errors import HessianError
from ...core.tasks import Task, equal_subtask, subtask
from ...core.transfer.hard_pieces import RigidChoice, rigid_groups
from ...core.transfer.shapes import ShapeTransfer
from ..common.jobs import Invocation, Outcome
from ..scene import meshes, mirrors, shape_keys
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

Mix = frozenset[tuple[str, float]]
"""A shape of the body: the keys whose values differ from those that the clothes were fitted to, and by how much."""


@dataclass
class TransferKeysSettings(MatchSettings):
    """The properties of Transfer Shape Keys."""

    drive: bool
    replace: bool
    shape_keys: tuple[Any, ...]
    """Elements with the `name` of each key to send. None at all stands for every key."""
    offered: tuple[Any, ...]
    """The button's list, whose elements also have a tick in `use`."""
    rigid_pieces: RigidChoice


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
        key_names = [key.name for key in _keys_above_basis(body)]
        fitted_values = shape_keys.shown_values(body) if settings.fit == "SHOWN" else {}
        mixes = {key.name: _on_and_off(key, fitted_values) for key in _chosen_keys(body, settings)}
        body_effects = _read_effects(body, mixes)

    cloth = yield from subtask(fitting.match(len(mixes)), 0, 0.2)
    task = _transfer_effects(fitting.source, cloth, body_effects, mixes, settings.rigid_pieces)
    cloth_effects = yield from subtask(task, 0.2, 1)
    warnings = cloth.warnings() + fitting.warnings
    yield 1.0

    with transaction() as journal:
        if [key.name for key in _keys_above_basis(body)] != key_names:
            raise HessianError(
                f'The shape keys of "{body.name}" changed during the solve, so nothing was written. Run it again'
            )
        tally = _write_targets(cloth, cloth_effects, body, settings, journal)
        if settings.select_unmatched:
            cloth.select_unmatched(journal)
    counts = f"{len(tally.written)} of {len(mixes)} shape key(s) to {len(fitting.targets)} mesh(es)"
    return Outcome(f"Transferred {counts}. {fitting.summary(cloth)}", tally.warnings() + warnings)


def _chosen_keys(body: Object, settings: TransferKeysSettings) -> list[ShapeKey]:
    """The keys to send, in the body's order."""
    keys = _keys_above_basis(body)
    names = {each.name for each in settings.shape_keys}
    if settings.interactive and settings.offered and not names:
        names = {each.name for each in settings.offered if each.use}
        if not names:
            raise HessianError("No shape key is ticked. Tick those to send")
    missing = ", ".join(sorted(names - {key.name for key in keys}))
    if missing:
        raise HessianError(f'"{body.name}" has no shape key {missing} above its basis. Check the names')
    return [key for key in keys if key.name in names or not names]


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


def _on_and_off(key: ShapeKey, fitted_values: dict[str, float]) -> tuple[Mix, Mix]:
    """The body's shapes with a key at 1 and at 0. Those beneath it are at 1 in both."""
    on = {link.name: 1 - fitted_values.get(link.name, 0) for link in _chain(key)}
    off = on | {key.name: -fitted_values.get(key.name, 0)}
    return _as_mix(on), _as_mix(off)


def _as_mix(changes: dict[str, float]) -> Mix:
    return frozenset((name, change) for name, change in changes.items() if change)


def _read_effects(body: Object, mixes: dict[str, tuple[Mix, Mix]]) -> dict[str, Floats]:
    """For each key that takes part in the `mixes`, (vertices, 3) its effect on the body, in single precision."""
    names = {name for pair in mixes.values() for mix in pair for name, _ in mix}
    keys = [key for key in _keys_above_basis(body) if key.name in names]
    return {key.name: shape_keys.effect_of(body, key).astype(np.float32) for key in keys}


def _transfer_effects(
    source: Source,
    cloth: MatchedCloth,
    body_effects: dict[str, Floats],
    mixes: dict[str, tuple[Mix, Mix]],
    rigid_pieces: RigidChoice,
) -> Task[dict[str, Floats]]:
    """For each key's name, (cloth's nodes, 3) its effect in the world, in single precision as Blender stores it."""
    rigid_labels = rigid_groups(cloth.matches, cloth.surface, rigid_pieces)
    transfer = ShapeTransfer(cloth.matches, cloth.inpainter(cloth.matches.is_matched), rays.make_finder, rigid_labels)
    offsets: dict[Mix, Floats] = {frozenset(): np.zeros((cloth.surface.size, 3), dtype=np.float32)}
    distinct = list(dict.fromkeys(mix for pair in mixes.values() for mix in pair if mix))
    for index, mix in enumerate(distinct):
        yield index / len(distinct)
        moves = np.sum([change * body_effects[name] for name, change in sorted(mix)], axis=0)
        found = yield from equal_subtask(transfer.offsets(source.moves_on_nodes(moves)), index, len(distinct))
        offsets[mix] = found.astype(np.float32)
    return {name: offsets[on] - offsets[off] for name, (on, off) in mixes.items()}


def _write_targets(
    cloth: MatchedCloth,
    cloth_effects: dict[str, Floats],
    body: Object,
    settings: TransferKeysSettings,
    journal: Journal,
) -> _Tally:
    """Write each key to each target that it moves, unless the target's own key of that name has to stay."""
    body_size = float(lengths(np.ptp(cloth.matches.body.points, axis=0)))
    tally = _Tally()
    for part, nodes in zip(cloth.parts, cloth.nodes_of_parts, strict=True):
        meshes.require_unchanged(part.obj, part.geometry)
        effects = _visible_effects(cloth_effects, nodes, least_move=STILL * body_size)

        clashing = effects.keys() & {key.name for key in shape_keys.all_keys(part.obj)}
        locked = effects.keys() & shape_keys.locked_names(part.obj)
        staying = locked if settings.replace else clashing
        effects = {name: effect for name, effect in effects.items() if name not in staying}
        _write_keys(part, body, effects, settings.drive, journal)
        if settings.fit == "SHOWN":
            _keep_shown_shape(part, journal)

        tally.written |= effects.keys()
        tally.kept |= staying - locked
        tally.locked |= locked
    return tally


def _visible_effects(cloth_effects: dict[str, Floats], nodes: Ints, least_move: float) -> dict[str, Floats]:
    """For each key that moves one of a target's `nodes` by more than `least_move`, (vertices, 3) its effect there."""
    on_target = ((name, effect[nodes]) for name, effect in cloth_effects.items())
    return {name: effect for name, effect in on_target if np.abs(effect).max() > least_move}


def _keep_shown_shape(part: Part, journal: Journal) -> None:
    """Move all of a target's keys, the basis too, by what brings their mix back to the shape that was fitted."""
    obj = part.obj
    shift = part.shape - shape_keys.shown_positions(obj)
    if np.abs(shift).max() <= STILL * lengths(np.ptp(part.shape, axis=0)):
        return
    keys = shape_keys.all_keys(obj)
    shape_keys.require_unlocked(obj, [keys[0].name])
    for key in keys:
        shape_keys.set_positions(obj, key, shape_keys.key_positions(key) + shift, journal)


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
        effect = mirrors.along_seams(seam_planes, part.shape, effects[name] @ to_local)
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
