import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable
from hypothesis import given, settings
from hypothesis import strategies as st
from mathutils import Euler, Matrix
from models.makehuman import MakeHuman
from scenes import stored, weights_of

from .clothes import BONES, add_body, authored, dress, leg, skirt, sock

transfer = bpy.ops.object.hessian_transfer_weights


def largest_step(obj, names=BONES):
    edges, weights = np.array([edge.vertices for edge in obj.data.edges]), weights_of(obj, names)
    return np.abs(np.diff(weights[edges], axis=1)).max()


def test_a_sock_takes_its_legs_weights_and_the_armature():
    body = add_body()
    (cloth,) = dress(body, sock())
    scenes.set_group(cloth, "Tail", np.ones(len(stored(cloth))))
    scenes.set_group(cloth, "Pin", np.full(len(stored(cloth)), 0.3))
    undoable(transfer)
    cloth, armature = bpy.data.objects["Cloth"], bpy.data.objects["Armature"]
    close(weights_of(cloth, BONES), authored(stored(cloth)), 1e-3)
    close(weights_of(cloth, ["Tail", "Pin"]) - [0, 0.3], 0)
    transfer()
    assert [modifier.object for modifier in cloth.modifiers] == [armature] == [cloth.parent]


def flipped(points, faces):
    return points, faces[:, ::-1]


def mixed_winding(points, faces):
    return points, np.where(np.arange(len(faces))[:, None] % 3 == 0, faces[:, ::-1], faces)


def double_sided(points, faces):
    return shapes.joined((points, faces), flipped(points, faces))


def lined(points, faces):
    return shapes.joined((points, faces), flipped(points * [0.99, 0.99, 1], faces))


@pytest.mark.parametrize("fault", [flipped, mixed_winding, double_sided, lined, shapes.torn])
def test_untidy_cloth_gets_the_weights_of_tidy_cloth(fault):
    tidy, untidy = dress(body := add_body(), skirt())[0], scenes.add_mesh(*fault(*skirt()))
    for cloth in (tidy, untidy):
        scenes.activate(body, cloth)
        transfer()
    same = shapes.nearest(stored(tidy), stored(untidy))
    close(weights_of(untidy, BONES), weights_of(tidy, BONES)[same], 0.05 if fault is lined else 1e-3)


def test_a_skirt_blends_between_the_legs_where_data_transfer_tears():
    ours, theirs = dress(body := add_body(), skirt(), skirt())
    for cloth, method in ((ours, transfer), (theirs, scenes.data_transfer)):
        scenes.activate(body, cloth)
        method()
    assert largest_step(ours) < largest_step(theirs) / 2
    close(weights_of(ours, BONES).sum(axis=1), 1)
    close(weights_of(ours, BONES)[:, [0, 2]].sum(axis=1), stored(ours)[:, 2] / 2, 0.05)


@pytest.mark.parametrize("radius", [0.22, 0.229, 0.24])
@pytest.mark.parametrize("joined", [False, True])
def test_socks_that_touch_or_cross_do_not_bleed(radius, joined):
    socks = sock(1, radius), sock(-1, radius)
    clothes = dress(add_body(), *([shapes.joined(*socks)] if joined else socks))
    transfer()
    points, sides = np.vstack([stored(cloth) for cloth in clothes]), np.repeat([1, -1], len(socks[0][0]))
    close(np.vstack([weights_of(cloth, BONES) for cloth in clothes]), authored(points, sides), 0.01)


@pytest.mark.parametrize("radius", [0.232, 0.24])
def test_thick_socks_that_cross_do_not_bleed(radius):
    socks = dress(body := add_body(), *(leg(side, radius, 0.2, 1.2, 40, 13) for side in (1, -1)))
    for each in socks:
        scenes.activate(each).modifiers.new("Thick", "SOLIDIFY").thickness = 0.004
        bpy.ops.object.modifier_apply(modifier="Thick")
    scenes.activate(body, *socks)
    transfer()
    for each, side in zip(socks, (1, -1), strict=True):
        close(weights_of(each, BONES), authored(stored(each), np.full(len(stored(each)), side)), 0.02)


def test_another_armature_is_handed_over_and_a_shared_mesh_is_reported(capfd):
    body, other = add_body(), scenes.add_armature({"Old": ((0, 0, 0), (0, 0, 1))})
    (cloth,) = dress(body, sock())
    cloth.modifiers.new("Old", "ARMATURE").object = other
    twin = scenes.add_object("Twin", cloth.data)
    twin.scale.x = -1
    scenes.activate(body, cloth, twin)
    transfer()
    assert [modifier.object for modifier in cloth.modifiers] == [body.parent]
    printed = capfd.readouterr().out
    assert f'in place of "{other.name}"' in printed
    assert '"Twin" shares the mesh' in printed


def test_a_button_follows_its_cloth_and_not_the_leg_beneath():
    points, faces = shapes.sphere(30)
    cloth, button = dress(add_body(), skirt(), (0.015 * points + [0.06, 0.24, 1], faces))
    transfer()
    beneath = weights_of(cloth, BONES)[shapes.nearest(stored(cloth), [0.06, 0.23, 1])]
    assert beneath[2:].sum() > 0.1
    close(weights_of(button, BONES) - beneath, 0, 0.08)


def test_targets_agree_where_they_meet():
    points, faces = skirt()
    is_front = points[faces, 0].mean(axis=1) > 0.05
    halves = dress(body := add_body(), *(shapes.compact(points, faces[side]) for side in (is_front, ~is_front)))
    transfer()
    (whole,) = dress(body, skirt())
    transfer()
    for half in halves:
        close(weights_of(half, BONES), weights_of(whole, BONES)[shapes.nearest(points, stored(half))], 1e-3)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([1e-3, 1, 1e3]))
def test_scale_transforms_and_pose_change_nothing(seed, scale):
    scenes.reset()
    body, rng = add_body(), np.random.default_rng(seed)
    plain, moved = dress(body, skirt(), skirt())
    scenes.activate(body, plain)
    transfer()
    body.parent.pose.bones["Thigh.L"].location = (1, 2, 3)
    world = Matrix.LocRotScale(scale * rng.normal(size=3), Euler(rng.normal(size=3)), [scale] * 3)
    for obj in (body, moved):
        own = Matrix.LocRotScale(rng.normal(size=3), Euler(rng.normal(size=3)), [-1, 2, 0.5])
        obj.data.transform(own.inverted())
        obj.matrix_world = world @ own
    scenes.activate(body, moved)
    transfer()
    close(weights_of(moved, BONES), weights_of(plain, BONES), 5e-3)


def test_a_mirrored_source_gives_the_other_sides_groups():
    body = add_body(sides=[1])
    body.modifiers.new("Mirror", "MIRROR")
    (cloth,) = dress(body, sock(-1))
    transfer()
    close(weights_of(cloth, BONES), authored(stored(cloth)), 1e-3)


@pytest.mark.parametrize(
    ("groups", "names"), [("ALL", [*BONES, "Wet"]), ("DEFORM", BONES), ("ACTIVE", ["Wet"])], ids=str
)
def test_the_choice_of_groups(groups, names):
    body = add_body()
    scenes.set_group(body, "Wet", stored(body)[:, 2] / 4)
    (cloth,) = dress(body, sock())
    transfer(groups=groups)
    assert sorted(cloth.vertex_groups.keys()) == sorted(names)
    assert len(cloth.modifiers) == (groups != "ACTIVE")
    if "Wet" in names:
        close(weights_of(cloth, ["Wet"])[:, 0], stored(cloth)[:, 2] / 4, 1e-3)


def test_locks_mix_and_the_bone_limit():
    (cloth,) = dress(add_body(), skirt())
    transfer(limit=0)
    full = weights_of(cloth, BONES)
    transfer(limit=2)
    assert (weights_of(cloth) > 0).sum(axis=1).max() == 2 < (full > 0).sum(axis=1).max()
    cloth.vertex_groups.clear()
    scenes.set_group(cloth, "Tail", np.ones(len(full)))
    transfer(limit=0, mix=0.75)
    close(weights_of(cloth, [*BONES, "Tail"]), np.column_stack([0.75 * full, np.full(len(full), 0.25)]), 1e-3)
    cloth.vertex_groups["Tail"].lock_weight = True
    transfer(limit=0)
    close(weights_of(cloth, [*BONES, "Tail"]), np.column_stack([0.75 * full, np.full(len(full), 0.25)]), 1e-3)


def test_only_selected():
    (cloth,) = dress(add_body(), sock())
    chosen = stored(cloth)[:, 2] > 0.7
    scenes.set_group(cloth, "Tail", np.ones(len(chosen)))
    scenes.select(cloth, chosen)
    transfer(only_selected=True)
    close(weights_of(cloth, ["Tail"])[:, 0], ~chosen * 1.0)
    close(weights_of(cloth, BONES), authored(stored(cloth)) * chosen[:, None], 1e-3)


def test_the_report_and_the_selection_tell_what_did_not_match(capfd):
    points, faces = leg(1, 0.22, 1.0, 3.0, 16, 20)
    (cloth,) = dress(add_body(sides=[1]), (points, faces))
    transfer(select_unmatched=True, max_distance=0.03)
    selected = np.array([vertex.select for vertex in cloth.data.vertices])
    assert np.array_equal(selected, points[:, 2] > 2.023)
    assert f"{1 - selected.mean():.0%} of the vertices matched" in capfd.readouterr().out
    close(weights_of(cloth, ["Thigh.L"])[selected], 1, 1e-3)


@pytest.mark.parametrize("mode", ["EDIT", "WEIGHT_PAINT"])
def test_other_modes(mode):
    (cloth,) = dress(body := add_body(), sock())
    bpy.ops.object.mode_set(mode=mode)
    transfer()
    assert body.mode == mode
    bpy.ops.object.mode_set(mode="OBJECT")
    close(weights_of(cloth, BONES), authored(stored(cloth)), 1e-3)


def test_errors_name_the_cause():
    (cloth,) = dress(body := add_body(), sock())
    with refused('no mesh named "Nobody"'):
        transfer(source="Nobody")
    with refused("No vertex lies near"):
        transfer(max_distance=1e-4)
    scenes.activate(body)
    with refused("No target"):
        transfer()
    scenes.activate(cloth, body)
    with refused("has no vertex groups"):
        transfer()
    cloth.vertex_groups.new()
    with refused("are empty"):
        transfer()


@pytest.mark.parametrize(("part", "least"), [("helper-tights", 0.97), ("helper-skirt", 0.89)])
def test_against_the_weights_of_makehumans_authors(part, least):
    human = MakeHuman.find() or pytest.skip("HESSIAN_TOOLS_MAKEHUMAN does not name MakeHuman's folder")
    body, cloth = human.add_rigged_body(), human.add(part)
    scenes.activate(body, cloth)
    transfer(limit=0)
    assert np.minimum(weights_of(cloth, human.bones), human.weights[human.vertices(part)]).sum(axis=1).mean() > least
