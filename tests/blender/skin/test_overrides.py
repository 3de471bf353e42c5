"""How a rigger overrules Automatic Weights: by symmetry, by confining bones, and by marking pieces."""

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable
from limbs import CHAIN, TUBE, Z, assert_sound
from scenes import activate, add_armature, add_mesh, weights_of

ops = bpy.ops.object


def named(*names):
    return [{"name": name} for name in names]


def ball(centre, radius):
    points, faces = shapes.sphere(80)
    return points * radius + centre, faces


def limb_and_sleeve():
    """Both hold all three bones. They are selected, with the armature active."""
    limb = add_mesh(*TUBE, name="Limb")
    sleeve = add_mesh(TUBE[0] * [1.3, 1.3, 1], TUBE[1], name="Sleeve")
    return limb, sleeve, activate(add_armature(CHAIN), limb, sleeve)


@pytest.mark.parametrize("mode", ["OBJECT", "POSE", "EDIT"])
def test_a_confined_bone_weights_only_its_meshes_until_it_is_freed(mode):
    limb, sleeve, armature = limb_and_sleeve()
    activate(armature, sleeve)
    ops.mode_set(mode=mode)
    ops.hessian_confine_bones(bones=named("B"))
    ops.mode_set(mode="OBJECT")
    armature.data.bones["B"].name = "Renamed"
    sleeve.name = sleeve.data.name = "Renamed too"
    activate(armature, limb, sleeve)
    ops.hessian_auto_weights()
    assert not weights_of(limb, ["Renamed"]).any()
    assert_sound(weights_of(limb))
    close(weights_of(sleeve, ["Renamed"])[np.abs(Z - 1.5) < 0.05], 1, 0.02)
    ops.hessian_confine_bones(bones=named("Renamed"), confine=False)
    ops.hessian_auto_weights()
    close(weights_of(limb, ["Renamed"])[np.abs(Z - 1.5) < 0.05], 1, 0.02)


def test_the_selected_bones_are_confined_and_reported_when_their_mesh_is_left_out(capfd):
    limb, sleeve, armature = limb_and_sleeve()
    for bone in armature.pose.bones:
        (bone if bpy.app.version >= (5, 0) else bone.bone).select = bone.name == "C"
    activate(armature, sleeve)
    ops.hessian_confine_bones()
    activate(armature, limb)
    ops.hessian_auto_weights()
    assert "Confined to other meshes: C" in capfd.readouterr().out
    close(weights_of(limb, "B")[Z > 1.5], 1, 0.01)


def test_a_bone_in_the_body_moves_the_prop_that_it_is_confined_to():
    limb = add_mesh(*TUBE)
    prop = add_mesh(*ball((0.3, 0, 1.5), 0.08))
    armature = add_armature(CHAIN | {"prop_ctrl": ((0, 0, 1.4), (0.1, 0, 1.5))})
    activate(armature, prop)
    ops.hessian_confine_bones(bones=named("prop_ctrl"))
    activate(armature, prop, limb)
    ops.hessian_auto_weights()
    close(weights_of(prop, ["prop_ctrl"]), 1)
    assert not weights_of(limb, ["prop_ctrl"]).any()


def test_a_seam_with_a_confined_mesh_stays_closed():
    lower, upper = (add_mesh(*shapes.compact(TUBE[0], half)) for half in np.split(TUBE[1], [12 * 20]))
    armature = activate(add_armature(CHAIN), upper)
    ops.hessian_confine_bones(bones=named("B"))
    activate(armature, lower, upper)
    ops.hessian_auto_weights()
    assert not weights_of(lower, "B").any()
    assert weights_of(upper, "B").max() > 0.5
    close(weights_of(lower, "ABC")[-12:], weights_of(upper, "ABC")[:12])


def test_bad_overrides_are_refused():
    limb, sleeve, armature = limb_and_sleeve()
    with refused('no bone named "D"'):
        ops.hessian_confine_bones(bones=named("D"))
    scenes.select(limb, Z < 0)
    activate(limb)
    with refused("No vertex is selected"):
        ops.hessian_mark_pieces(only_selected=True)
    activate(armature)
    with refused("No mesh is selected"):
        ops.hessian_confine_bones(bones=named("A"))
    activate(armature, sleeve)
    ops.hessian_confine_bones(bones=named(*"ABC"))
    activate(armature, limb)
    with refused('confined to other meshes than "Limb"'):
        ops.hessian_auto_weights()
    scenes.set_attribute(sleeve, "hessian_rigid", Z)
    activate(armature, sleeve)
    with refused("no boolean on points"):
        ops.hessian_auto_weights()


def test_one_selected_vertex_marks_its_piece_as_rigid_until_that_is_cleared():
    brace = shapes.tube(0.4, 1.8)
    obj = add_mesh(*shapes.joined(TUBE, (brace[0] + (0, 0, 0.6), brace[1])))
    armature = activate(add_armature(CHAIN), obj)
    ops.hessian_auto_weights()
    unmarked = weights_of(obj, "ABC")
    assert unmarked[len(Z) :, 1].min() < 0.1
    for kind, vertex in (("RIGID", -1), ("AUTO", len(Z))):
        scenes.select(obj, np.arange(len(unmarked)) == vertex % len(unmarked))
        activate(obj)
        ops.mode_set(mode="EDIT")
        ops.hessian_mark_pieces(kind=kind)
        ops.mode_set(mode="OBJECT")
        activate(armature, obj)
        ops.hessian_auto_weights()
        close(weights_of(obj, "ABC")[: len(Z)], unmarked[: len(Z)], 1e-4)
        close(weights_of(obj, "ABC")[len(Z) :] - ([0, 1, 0] if kind == "RIGID" else unmarked[len(Z) :]), 0, 1e-4)
    assert "hessian_rigid" not in obj.data.attributes


@pytest.mark.parametrize("kind", ["cuff", "patch"])
def test_a_piece_that_is_marked_as_bending_follows_the_skin_beneath(kind):
    """Unmarked, the cuff is rigid on its bone, and the patch moves as one with its point of contact."""
    points, faces = shapes.tube(0.22, 0.85, 12, 18) if kind == "cuff" else ball((0.23, 0, 0), (0.02, 0.02, 0.15))
    points[:, 2] += 0.95
    limb = add_mesh(*TUBE)
    piece = add_mesh(points, faces)
    armature = activate(add_armature(CHAIN), limb, piece)
    ops.hessian_auto_weights()
    close(np.ptp(weights_of(piece), axis=0), 0)
    activate(piece)
    ops.hessian_mark_pieces(kind="BENDING")
    activate(armature, limb, piece)
    ops.hessian_auto_weights()
    beneath = np.interp(points[:, 2], Z[::12], weights_of(limb, "A")[::12, 0])
    assert np.ptp(beneath) > 0.4
    close(weights_of(piece, "A")[:, 0], beneath, 0.1)


def test_confining_is_one_undo_step():
    limb_and_sleeve()
    undoable(lambda: ops.hessian_confine_bones(bones=named("B")))
    assert "hessian_confinement" in bpy.context.object.data.bones["B"]
    bpy.ops.ed.undo()
    assert "hessian_confinement" not in bpy.context.object.data.bones["B"]


def asymmetry(error, symmetric, names=("Arm.L", "Arm.R")):
    """The largest difference between the sides of a turned bar, whose vertices and joints are off by about `error`."""
    points, faces = shapes.tube(0.2, 3, 12, 31)
    points = (points - (0, 0, 1.5))[:, ::-1]
    twin = shapes.nearest(points, points * [-1, 1, 1])
    obj = add_mesh(points + shapes.noise(points.shape, error / 4), shapes.triangulated(faces))
    arms = [((0.5 + error, 0, 0), (1.4, 0, 0)), ((-0.5, 0, 0), (-1.4, 0, 0))]
    armature = add_armature({"Chest": ((0, 0, -0.1), (0, 0, 0.1))} | dict(zip(names, arms, strict=True)), chain=False)
    for each in (obj, armature):
        each.location = (3, 2, 1)
        each.rotation_euler = (0.3, 0.2, 1)
    activate(armature, obj)
    ops.hessian_auto_weights(symmetric=symmetric)
    return np.abs(weights_of(obj, names) - weights_of(obj, names[::-1])[twin]).max()


@pytest.mark.parametrize("names", [("Arm.L", "Arm.R"), ("One", "Other")])
def test_symmetry_is_kept_where_it_is_exact_and_forced_where_it_is_near(names):
    assert asymmetry(0, "AUTO", names) < 1e-5
    assert asymmetry(0.03, "ON", names) < 1e-5
    assert asymmetry(0.03, "AUTO", names) > 0.02
    assert asymmetry(0, "OFF", names) > 1e-4


def test_symmetry_is_not_forced_on_a_lopsided_character(capfd):
    limb = add_mesh(TUBE[0] + (1, 0, 0), TUBE[1])
    activate(add_armature({name: np.add(ends, (1, 0, 0)) for name, ends in CHAIN.items()}), limb)
    ops.hessian_auto_weights(symmetric="OFF")
    plain = weights_of(limb)
    ops.hessian_auto_weights(symmetric="ON")
    assert "not made symmetric" in "".join(capfd.readouterr())
    close(weights_of(limb), plain)
