"""Automatic weights on what real characters have besides a body: helpers, sheets, eyes, armour and clothes."""

from typing import NamedTuple

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from limbs import TUBE, assert_sound
from models import characters
from scenes import activate, add_mesh, shown, weights_of

from hessian_tools.core.skin.helpers import has_helper_name

ops = bpy.ops.object
SPINE = {"Hips": ((0, 0, 0.8), (0, 0, 1.15), ""), "Chest": ((0, 0, 1.15), (0, 0, 1.55), "Hips")}
SPINE |= {"Head": ((0, 0, 1.55), (0, 0, 1.65), "Chest")}
ARMS = {f"Arm{x}": ((0.2 * x, 0, 1.45), (0.42 * x, 0, 0.85), "Chest") for x in (1, -1)}


def ball(centre, radii, count=600):
    points, faces = shapes.sphere(count)
    return add_mesh(points * radii + centre, faces)


def sheet(place, side=12):
    points, quads = shapes.quad_grid(side)
    return add_mesh(np.column_stack(place(points[:, 0], points[:, 1] + 0.5)), quads)


def weight(meshes, bones, **options):
    """`bones` gives each name a head, a tail and a parent."""
    armature = scenes.add_armature({name: bone[:2] for name, bone in bones.items()}, chain=False)
    ops.mode_set(mode="EDIT")
    for name, (_, _, parent) in bones.items():
        armature.data.edit_bones[name].parent = armature.data.edit_bones.get(parent)
    ops.mode_set(mode="OBJECT")
    activate(armature, *meshes)
    ops.hessian_auto_weights(**options)
    return armature


def test_the_stock_grid_and_armature():
    bpy.ops.mesh.primitive_grid_add()
    grid = bpy.context.object
    ops.armature_add()
    grid.select_set(True)
    ops.hessian_auto_weights()
    close(weights_of(grid), 1)


@pytest.mark.parametrize(
    "name", ["root", "b_Root_00", "handIK.l", "IK-foot.r", "PoleTarget.L", "HeadTop_End", "foot_ctrl"]
)
def test_helpers_names(name):
    assert has_helper_name(name, True)


@pytest.mark.parametrize(
    "name", ["Spike", "tadpole", "Bikini", "Legend", "mixamorig:Hips", "carrot", "Organ", "Tail_End"]
)
def test_other_names(name):
    assert not has_helper_name(name, name != "Tail_End")


def test_helpers_are_found_by_name_place_and_constraint_and_reported(capfd):
    limb = add_mesh(*TUBE)
    bones = {
        "Base": ((0, 0, -1), (0, 1, -1), ""),
        "A": ((0, 0, 0), (0, 0, 1.5), "Base"),
        "B": ((0, 0, 1.5), (0, 0, 2.7), "A"),
    }
    bones |= {"Goal": ((0.05, 0, 2), (0.05, 0, 2.6), "Base"), "kneeIK": ((0, 0.1, 1), (0, 0.1, 2), "A")}
    armature = weight([limb], bones | {"B_end": ((0, 0, 2.7), (0, 0, 3.2), "B")}, skip_helpers=False)
    assert (weights_of(limb, ["Goal", "kneeIK", "B_end"]).max(axis=0) > 0.3).all()
    constraint = armature.pose.bones["B"].constraints.new("IK")
    constraint.target, constraint.subtarget = armature, "Goal"
    ops.hessian_auto_weights()
    assert_sound(weights_of(limb, "AB"))
    assert set(capfd.readouterr().out.split("helpers: ")[1].strip().split(", ")) == {"Base", "Goal", "kneeIK", "B_end"}


def test_a_foot_that_has_only_its_ik_bone_keeps_it():
    leg, foot = ball((0, 0, 0.6), (0.1, 0.1, 0.5)), ball((0, -0.15, 0.05), (0.06, 0.2, 0.05))
    weight([leg, foot], {"Leg": ((0, 0, 1), (0, 0, 0.15), ""), "FootIK": ((0, -0.05, 0.05), (0, -0.3, 0.05), "")})
    close(weights_of(foot, ["FootIK"]), 1)


@pytest.mark.parametrize("gap", [0.01, 0.08])
def test_a_sheet_follows_its_bones_and_the_body_does_not(gap):
    def cape(u, v):
        return 0.3 * u, 0.14 + gap + 0.1 * v, 1.5 - 0.7 * v

    body, cloth = ball((0, 0, 1.25), (0.2, 0.14, 0.5)), sheet(cape)
    joints = np.column_stack(cape(np.zeros(3), np.array([0, 0.5, 1])))
    weight([body, cloth], SPINE | {"Cape": (*joints[:2], "Chest"), "Hem": (*joints[1:], "Cape")})
    assert not weights_of(body, ["Cape", "Hem"]).any()
    assert weights_of(cloth, ["Hem"])[-24:].min() > 0.95


@pytest.mark.parametrize("length", [0.005, 0.1])
def test_an_eye_bone_takes_its_eyeball_alone(length):
    head, eye = ball((0, 0, 1.65), 0.12, 1500), ball((0.04, -0.09, 1.67), 0.015, 80)
    weight(
        [head, eye],
        {"Head": (*SPINE["Head"][:2], ""), "Eye": ((0.04, -0.09, 1.67), (0.04, -0.09 - length, 1.67), "Head")},
    )
    close(weights_of(eye, ["Eye"]), 1)
    close(weights_of(head, ["Eye"]), 0)


def test_what_has_no_bones_follows_what_it_hangs_from():
    parts = [ball((0, 0, 1.15), (0.17, 0.12, 0.42)), ball((0, 0, 1.67), 0.11)]
    for x in (1, -1):
        points, faces = shapes.sphere(400)
        points = points * (0.05, 0.05, 0.34)
        parts.append(add_mesh(points + np.outer(0.31 - 0.37 * points[:, 2], (x, 0, 0)) + (0, 0, 1.15), faces))
    cape = sheet(lambda u, v: (u * (0.35 + 0.5 * v), 0.1 + 0.15 * v - 0.15 * u**2, 1.48 - 0.9 * v))
    hair = sheet(lambda u, v: (0.1 + 0.16 * v, 0.08 * u - 0.02 - 0.05 * v, 1.73 - 0.5 * v))
    weight([*parts, cape, hair], SPINE | ARMS)
    assert weights_of(cape, ARMS).sum(axis=1).max() < 0.05
    assert weights_of(hair, ["Head"]).min() > 0.8


def test_a_helmet_and_a_robots_limbs_are_rigid():
    points, faces = shapes.hemisphere(0.15)
    helmet, trunk = add_mesh(points * 0.2 + (0, 0, 1.56), faces), ball((0, 0, 1.25), (0.2, 0.14, 0.5))
    upper, lower = ball((0.4, 0, 1.4), (0.22, 0.06, 0.06)), ball((0.75, 0, 1.4), (0.2, 0.07, 0.07))
    limb = {"Upper": ((0.2, 0, 1.4), (0.6, 0, 1.4), "Chest"), "Lower": ((0.6, 0, 1.4), (0.9, 0, 1.4), "Upper")}
    weight([helmet, trunk, upper, lower], SPINE | limb)
    for obj, bone in ((helmet, "Head"), (upper, "Upper"), (lower, "Lower")):
        assert weights_of(obj, [bone]).min() == 1, bone


@pytest.mark.parametrize("is_solid", [False, True])
def test_a_stub_takes_its_wing(is_solid):
    body = ball((0, 0, 1.25), (0.2, 0.14, 0.5))
    wing = ball((0.7, 0, 1.3), (0.55, 0.04, 0.2)) if is_solid else sheet(lambda u, v: (0.21 + v, 0 * u, 1.3 + 0.4 * u))
    weight([body, wing], SPINE | {"Wing": ((0.22, 0, 1.3), (0.22, 0, 1.32), "Chest")})
    assert weights_of(wing, ["Wing"])[scenes.stored(wing)[:, 0] > 0.45].min() > 0.95


def test_tails_that_overshoot_their_children_end_at_them():
    limb = add_mesh(*TUBE)
    weight([limb], {f"B{k}": ((0, 0, 0.6 * k), (0, 0, 0.6 * k + 3), f"B{k - 1}") for k in range(5)})
    middles = np.abs(TUBE[0][:, 2] % 0.6 - 0.3) < 0.1
    assert (weights_of(limb).argmax(axis=1) == TUBE[0][:, 2] // 0.6)[middles].all()


@pytest.mark.parametrize("height", [1.15, 1.2], ids=["at the joint", "above it"])
def test_a_shirt_and_trousers_stay_together(height):
    """Only at the joint would each hem, left to itself, follow another bone."""
    lower = shapes.tube(0.2, height - 0.75, 24, 10)
    upper = shapes.tube(0.205, 1.55 - height, 17, 9)
    trousers = add_mesh(lower[0] + (0, 0, 0.75), lower[1])
    shirt = add_mesh(upper[0] + (0, 0, height), upper[1])
    armature = weight([trousers, shirt], SPINE)
    armature.pose.bones["Chest"].rotation_quaternion = (1, 0.5, 0, 0)
    waist = shown(trousers)[-24:]
    ring = np.linspace(waist, np.roll(waist, 1, axis=0), 10).reshape(-1, 3)
    assert np.linalg.norm(shown(shirt)[:17, None] - ring, axis=2).min(axis=1).max() < 0.015


LARGEST_ERROR = 0.85
"""The fox is the worst of these characters, at 0.75."""


class PosedErrors(NamedTuple):
    """Mean distances from the poses under the author's weights, in % of the character's size."""

    ours: float
    blenders: float


def posed_errors(name, only_used_bones):
    """Ours are checked on their own first, so that this holds even where Blender gives nothing to compare with."""
    path = characters.path_of(name) or shapes.model_path(f"{name}.glb")
    if not path:
        pytest.skip(f"{name}.glb is in neither HESSIAN_TOOLS_CHARACTERS nor HESSIAN_TOOLS_MESHES")
    character = characters.load(path, only_used_bones)
    ops.hessian_auto_weights()
    ours = character.weights()
    assert_sound(ours)
    our_error = character.errors(ours).mean()
    assert our_error < LARGEST_ERROR
    blenders = character.blenders_weights()
    if name == "robot" and not blenders.any():
        pytest.skip("This version's Automatic Weights fails on the whole robot, as that of 5.2 does")
    # Blender leaves bare what it fails to solve, such as 7% of the robot. Much more would be no comparison.
    assert blenders.any(axis=1).mean() > 0.9
    return PosedErrors(our_error, character.errors(blenders).mean())


@pytest.mark.parametrize("only_used_bones", [False, True], ids=["every bone deforms", "the author's bones deform"])
@pytest.mark.parametrize("name", ["robot", "platformer", "fox", "CesiumMan", "mage", "Knight"])
def test_imports_pose_nearer_to_their_authors_than_under_blenders_weights(name, only_used_bones):
    errors = posed_errors(name, only_used_bones)
    assert errors.ours < errors.blenders
