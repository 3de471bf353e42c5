"""Automatic weights."""

import bmesh
import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused
from limbs import CHAIN, TUBE, Z, assert_sound
from models import characters
from scenes import activate, add_armature, add_mesh, set_group, shown, weights_of

ops = bpy.ops.object


def skinned(shape=TUBE, bones=CHAIN, chain=True, **options):
    obj = add_mesh(*shape)
    activate(add_armature(bones, chain), obj)
    ops.hessian_auto_weights(**options)
    return obj


def test_a_limb_is_parented_and_blends_only_around_its_joints():
    obj = skinned()
    armature, weights = bpy.context.object, weights_of(obj, "ABC")
    assert obj.parent == obj.modifiers[0].object == armature
    assert_sound(weights)
    close(weights[np.abs(Z % 1 - 0.5) < 0.1].max(axis=1), 1, 1e-3)
    close(weights[np.isclose(Z, 1)][:, :2], 0.5, 0.01)
    assert np.abs(np.diff(weights[::12], axis=0)).max() < 0.35
    assert not weights[Z > 1.8, 0].any()
    ops.hessian_auto_weights()
    assert len(obj.modifiers) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least_overlap"), [("CesiumMan.glb", 0.8212), ("Knight.glb", 0.5835)])
@pytest.mark.parametrize("dirt", ["none", "torn", "flipped", "tiny", "posed"])
def test_real_characters_stay_near_their_authors_weights_whatever_their_dirt(model, name, least_overlap, dirt):
    """The floors are what Automatic Weights reaches on the clean meshes with their seams left split."""
    character = characters.load(model(name), only_used_bones=True)
    for obj in character.meshes:
        mesh = bmesh.new()
        mesh.from_mesh(obj.data)
        if dirt == "flipped":
            bmesh.ops.reverse_faces(mesh, faces=mesh.faces[:][::3])
        elif dirt == "torn":
            bmesh.ops.delete(mesh, geom=mesh.faces[:][::15], context="FACES_ONLY")
        mesh.to_mesh(obj.data)
    for obj in (character.armature, *character.meshes) if dirt == "tiny" else ():
        obj.scale *= 1e-3
    for bone in character.armature.pose.bones if dirt == "posed" else ():
        bone.rotation_quaternion = (1, 0.3, 0, 0.2)
    ops.hessian_auto_weights()
    assert_sound(character.weights())
    assert character.overlap() > least_overlap
    ops.hessian_auto_weights(limit=2)
    assert_sound(character.weights(), 2)


def test_weights_do_not_bleed_between_close_fingers():
    """The left finger is thick, so its inner side is nearer to the right finger's bone than to its own."""
    x, y = np.meshgrid(np.arange(10), np.arange(20), indexing="ij")
    hand = bmesh.new()
    points, quads = shapes.quad_grid(11, 21, 10, 20)
    mesh = add_mesh(*shapes.compact(points + np.array([5, 10, 0]), quads[~((x == 7) & (y > 3)).T.ravel()]))
    hand.from_mesh(mesh.data)
    top = bmesh.ops.extrude_face_region(hand, geom=hand.faces[:], use_keep_orig=True)["geom"]
    bmesh.ops.translate(hand, vec=(0, 0, 2), verts=[v for v in top if isinstance(v, bmesh.types.BMVert)])
    hand.to_mesh(mesh.data)
    bones = {"Left": ((3, 4, 1), (3, 19, 1)), "Right": ((9, 4, 1), (9, 19, 1))}
    activate(add_armature(bones, chain=False), mesh)
    ops.hessian_auto_weights()
    x, y, _ = scenes.stored(mesh).T
    close(weights_of(mesh, bones)[y > 10, 0], x[y > 10] < 7.5, 1e-3)


@pytest.mark.parametrize("depth", [0, 0.3, -50])
def test_a_cut_out_ignores_the_depth_of_its_bones(depth):
    (points, faces), _ = shapes.cactus(0.06)
    bones = {"Trunk": ((0, -1, depth), (0, 1, depth)), "Arm": ((0.6, -0.25, depth), (0.6, 0.4, depth))}
    weights, (x, y, _) = weights_of(skinned((points, faces), bones, chain=False), bones), points.T
    assert_sound(weights)
    close(weights[y > 0.3, 1], x[y > 0.3] > 0.3, 5e-3)


def test_bones_outside_the_mesh_and_a_root_on_the_floor():
    beside = weights_of(skinned(bones={name: ((1, 0, k), (1, 0, k + 1)) for k, name in enumerate("ABC")}), "ABC")
    assert_sound(beside)
    assert (beside.argmax(axis=1) == np.minimum(Z, 2.9).astype(int))[np.abs(Z % 1 - 0.5) < 0.2].all()
    assert not weights_of(skinned(bones={"Root": ((0, 0, -2), (0, 1, -2)), **CHAIN}), ["Root"]).any()


def test_made_up_tails_are_replaced_by_the_joints():
    names = "ABCDEF"
    sideways = {name: ((0, 0, k / 2), (0.5, 0, k / 2)) for k, name in enumerate(names)}
    assert (weights_of(skinned(bones=sideways), names).argmax(axis=1) == 2)[np.abs(Z - 1.25) < 0.2].all()


@pytest.mark.parametrize("follow", [True, False])
def test_loose_parts_follow_what_they_sit_on_or_keep_apart(follow):
    body, (points, faces) = add_mesh(*shapes.tube(1, 3)), shapes.sphere(30)
    button, arm = add_mesh(0.02 * points + [1.02, 0, 1.5], faces), add_mesh(TUBE[0] + [1.6, 0, 0], TUBE[1])
    bones = {"Body": ((0, 0, 0), (0, 0, 3)), "Arm": ((1.6, 0, 0), (1.6, 0, 3))}
    activate(add_armature(bones, chain=False), body, button, arm)
    button.location.x = 0.1  # It is now nearest to the body's skin, and to the arm's bone.
    ops.hessian_auto_weights(loose_follow=follow)
    close(weights_of(body, bones)[:, 0], 1)
    close(weights_of(button, bones)[:, 0], follow, 0.01)


def test_seams_between_meshes_stay_closed_and_nothing_moves():
    halves = [add_mesh(*shapes.compact(TUBE[0], half)) for half in np.split(TUBE[1], [12 * 14])]
    armature = add_armature({name: (np.multiply(a, 0.5), np.multiply(b, 0.5)) for name, (a, b) in CHAIN.items()})
    armature.scale = (2, 2, 2)
    activate(armature, *halves)
    ops.hessian_auto_weights()
    close(np.vstack([shown(halves[0]), shown(halves[1])[12:]]), TUBE[0])
    armature.pose.bones["B"].rotation_quaternion = (1, 0.5, 0, 0)
    close(shown(halves[0])[-12:], shown(halves[1])[:12])


def test_locked_and_other_groups_are_never_touched():
    obj = add_mesh(*TUBE)
    set_group(obj, "A", np.full(len(Z), 0.25)).lock_weight = True
    for name in ("Cloth", "Helper"):
        set_group(obj, name, Z / 3)
    armature = add_armature({**CHAIN, "Helper": ((0, 0, 0), (0, 0, 3))})
    armature.data.bones["Helper"].use_deform = False
    activate(armature, obj)
    ops.hessian_auto_weights(limit=3)
    close(weights_of(obj, ["A", "Cloth", "Helper"]), np.column_stack([0 * Z + 0.25, Z / 3, Z / 3]), 1e-7)
    assert_sound(weights_of(obj, "ABC"), 3)


def test_redoing_part_and_mixing():
    obj = skinned()
    fresh, old = weights_of(obj, "ABC"), np.tile([0.2, 0.6, 0.2], (len(Z), 1))

    def redone(**options):
        for name, column in zip("ABC", old.T, strict=True):
            set_group(obj, name, column)
        ops.hessian_auto_weights(**options)
        return weights_of(obj, "ABC")

    close(redone(mix=0.25), 0.25 * fresh + 0.75 * old, 1e-4)
    for bone in bpy.context.object.pose.bones:
        (bone if bpy.app.version >= (5, 0) else bone.bone).select = bone.name == "C"
    close(redone(only_selected_bones=True), np.outer(1 - fresh[:, 2], [0.25, 0.75, 0]) + fresh * [0, 0, 1], 1e-4)
    scenes.select(obj, Z > 1.5)
    result = redone(only_selected=True)
    close(result[Z <= 1.5], old[Z <= 1.5], 1e-7)
    close(result[Z > 2.4], fresh[Z > 2.4], 1e-3)
    assert np.abs(np.diff(result[::12], axis=0)).max() < 0.35


def test_bad_input_is_refused():
    obj = add_mesh(*TUBE)
    with refused("armature"):
        ops.hessian_auto_weights()
    armature = add_armature({"A": CHAIN["A"]})
    with refused("No mesh is selected"):
        ops.hessian_auto_weights()
    armature.data.bones["A"].use_deform = False
    activate(armature, obj)
    with refused("no deform bones"):
        ops.hessian_auto_weights()


def test_x_mirror_evens_out_a_lopsided_triangulation():
    points, quads = shapes.quad_grid(15)
    obj, twin = add_mesh(points, shapes.triangulated(quads)), shapes.nearest(points, points * [-1, 1, 1])
    obj.data.use_mirror_x = True
    activate(add_armature({"A.L": ((0.1, 0, 0), (0.4, 0.3, 0)), "A.R": ((-0.1, 0, 0), (-0.4, 0.3, 0))}, False), obj)
    ops.hessian_auto_weights()
    close(weights_of(obj)[twin, 0], weights_of(obj)[:, 1], 1e-6)


@pytest.mark.parametrize(
    ("stack", "expected"),
    [("SUBSURF MIRROR", "SUBSURF MIRROR ARMATURE"), ("MIRROR SUBSURF", "MIRROR ARMATURE SUBSURF")],
)
def test_the_armature_comes_after_a_mirror(stack, expected):
    obj = add_mesh(*shapes.tube(0.2, 1))
    for kind in stack.split():
        obj.modifiers.new(kind, kind)
    activate(add_armature({"A": ((0, 0, 0), (0, 0, 1))}), obj)
    ops.hessian_auto_weights()
    assert [modifier.type for modifier in obj.modifiers] == expected.split()
    obj.vertex_groups["A"].lock_weight = True
    with refused("locked"):
        ops.hessian_auto_weights()


def test_an_arm_drawn_over_a_torso_keeps_its_bones_to_itself():
    torso, arm = (add_mesh(*shapes.quad_grid(15, 15, *size)) for size in ((1, 2.1), (0.24, 1.6)))
    arm.location = (0.1, 0.05, 0.05)
    bones = {"T": ((0, -1, 0), (0, 1, 0)), "A": ((0.1, 0.8, 0), (0.1, 0, 0)), "B": ((0.1, 0, 0), (0.1, -0.7, 0))}
    activate(add_armature(bones), torso, arm)
    ops.hessian_auto_weights()
    close(weights_of(torso, "T"), 1, 1e-3)
    close(weights_of(arm, "T"), 0, 1e-3)


def test_half_a_mesh_with_a_mirror_modifier_is_weighted_as_the_whole():
    points, faces = shapes.tube(0.5, 2, 16, 21)
    bones = {"Spine": ((0, 0, 0), (0, 0, 2)), "Arm.L": ((0.7, 0, 1), (2, 0, 1)), "Arm.R": ((-0.7, 0, 1), (-2, 0, 1))}
    whole = weights_of(skinned((points, faces), bones, chain=False), bones)
    part = shapes.compact(points, faces[points[faces, 0].min(axis=1) > -1e-6])
    half = add_mesh(*part)
    half.modifiers.new("Mirror", "MIRROR")
    activate(add_armature(bones, chain=False), half)
    ops.hessian_auto_weights()
    close(weights_of(half, bones), whole[shapes.nearest(points, part[0])], 2e-3)


def test_a_flat_prop_on_a_solid_skeleton_is_no_cut_out():
    points, faces = shapes.quad_grid(6)
    close(weights_of(skinned((points + np.array([0, 0, 3.1]), faces)), "C"), 1)


def test_a_b_bone_counts_along_its_curve():
    armature = add_armature({"Bow": ((0, 0, 0), (0, 0, 2)), "String": ((1, 0, 0.5), (1, 0, 1.5))}, chain=False)
    bone = armature.data.bones["Bow"]
    bone.bbone_segments, bone.bbone_curveinx, bone.bbone_curveoutx = 16, 0.8, 0.8
    points, faces = shapes.tube(0.1, 2, 8, 31)
    points[:, 0] += 0.6 * points[:, 2] * (2 - points[:, 2])
    obj = add_mesh(points, faces)
    activate(armature, obj)
    # The string lies in the air, and as a helper it would be no rival.
    ops.hessian_auto_weights(skip_helpers=False)
    close(weights_of(obj, ["Bow"]), 1, 1e-3)


def test_redoing_one_bone_leaves_distant_vertices_exactly_alone():
    obj = skinned()
    set_group(obj, "A", np.full(len(Z), 0.3), Z < 0.5)
    before = weights_of(obj)
    for bone in bpy.context.object.pose.bones:
        (bone if bpy.app.version >= (5, 0) else bone.bone).select = bone.name == "C"
    ops.hessian_auto_weights(only_selected_bones=True)
    close(weights_of(obj)[Z < 1], before[Z < 1], 0)


def test_a_modifier_that_ignored_vertex_groups_now_reads_them():
    obj = skinned()
    obj.modifiers[0].use_vertex_groups = False
    ops.hessian_auto_weights()
    bpy.context.object.pose.bones["A"].location.x = 1
    close(shown(obj)[:, 0], TUBE[0][:, 0] + 1)


def test_redoing_a_selection_with_x_mirror_mends_both_sides():
    points, faces = shapes.quad_grid(15)
    bones = {"A.L": ((0.1, 0, 0), (0.4, 0, 0)), "A.R": ((-0.1, 0, 0), (-0.4, 0, 0)), "Far": ((0, 5, 0), (0, 6, 0))}
    obj = skinned((points, faces), bones, chain=False)
    obj.data.use_mirror_x, fresh = True, weights_of(obj)
    set_group(obj, "Far", np.ones(225), np.abs(points[:, 0]) > 0.4)
    scenes.select(obj, points[:, 0] > 0.4)
    ops.hessian_auto_weights(only_selected=True)
    close(weights_of(obj), fresh, 0.01)
