import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close, refused, undoable
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import attribute_of, set_attribute, set_group, shown, stored, weights_of

ALONG_THE_BORDER = [(0.47, y, 0) for y in np.linspace(-0.4, 0.4, 19)]


def stroke(locations, size=0.15, **options):
    dabs = [{"name": "", "location": tuple(location)} for location in locations]
    return bpy.ops.object.hessian_smooth_stroke(stroke=dabs, size=size, **options)


def distances(points, locations):
    return np.linalg.norm(points[:, None] - np.array(locations), axis=2).min(axis=1)


def noisy_plate(shape=None, name="Ramp"):
    points, faces = shape or shapes.quad_grid(60)
    obj, ramp = scenes.add_mesh(points, faces), 0.5 + 0.6 * points[:, 0]
    set_group(obj, name, ramp + shapes.noise(len(points), 0.04))
    return obj, ramp


def limb(bones=2):
    """A tube with hard steps between its bones."""
    points, faces = shapes.tube(0.2, 2, 24, 41)
    joints = np.linspace(0, 2, bones + 1)
    armature = scenes.add_armature({str(i): ((0, 0, joints[i]), (0, 0, joints[i + 1])) for i in range(bones)})
    obj = scenes.add_mesh(points, faces)
    for index in range(bones):
        own = np.digitize(points[:, 2], joints[1:-1] - 1e-4) == index
        set_group(obj, str(index), own * 1.0, own)
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    return obj, armature


@pytest.mark.parametrize("shape", [shapes.quad_grid(60), shapes.jittered_square(60)], ids=["quads", "triangles"])
def test_a_noisy_ramp_loses_its_noise_at_the_border_and_nothing_else_changes(shape):
    obj, ramp = noisy_plate((shape[0] - shape[0].mean(axis=0), shape[1]))
    before, gaps = weights_of(obj)[:, 0], distances(stored(obj), ALONG_THE_BORDER)
    undoable(lambda: stroke(ALONG_THE_BORDER))
    obj = bpy.context.object
    after, on_border = weights_of(obj)[:, 0], stored(obj)[:, 0] > 0.49
    assert (after - ramp)[gaps < 0.08].std() < 0.3 * (before - ramp)[gaps < 0.08].std()
    assert abs((after - ramp)[on_border & (gaps < 0.08)].mean()) < 0.005
    assert np.array_equal(after[gaps >= 0.15], before[gaps >= 0.15])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.05, 2), st.sampled_from([1e-3, 1, 1e3]))
def test_any_stroke_keeps_a_ramp(seed, size, scale):
    scenes.reset()
    points, faces = shapes.cheese(0.08)
    obj, rng = scenes.add_mesh(points, faces), np.random.default_rng(seed)
    ramp, obj.scale, obj.location = 0.5 + points @ rng.uniform(-0.2, 0.2, 3), [scale] * 3, (scale, 0, 0)
    set_group(obj, "Ramp", ramp)
    bpy.context.view_layer.update()
    stroke(shown(obj)[rng.integers(len(points), size=4)], size * scale)
    close(weights_of(obj)[:, 0], ramp)


def test_the_effect_does_not_depend_on_the_density():
    results = []
    for side in (41, 121):
        points, faces = shapes.quad_grid(side)
        obj = scenes.add_mesh(points, faces)
        set_group(obj, "Wave", wave := 0.5 + 0.4 * np.sin(20 * points[:, 0]))
        stroke([(0, 0, 0)], 0.3)
        results.append((weights_of(obj)[:, 0] - wave).reshape(side, side)[:: side // 40, :: side // 40])
    assert np.abs(results[0]).max() > 0.3
    close(*results, 0.02)


def test_strength_scales_a_dab():
    changes = []
    for strength in (1, 0.25):
        obj, _ = noisy_plate()
        before = weights_of(obj)
        stroke([(0, 0, 0)], strength=strength)
        changes.append(weights_of(obj) - before)
    assert np.abs(changes[0]).max() > 0.04  # The size of the noise.
    close(changes[1], changes[0] / 4)


def test_all_groups():
    obj, _ = noisy_plate()
    set_group(obj, "Copy", before := weights_of(obj)[:, 0])
    stroke([(0, 0, 0)], groups="ALL")
    assert np.abs(weights_of(obj)[:, 0] - before).max() > 0.05
    close(*weights_of(obj).T)


def test_it_crosses_seams():
    points, faces = shapes.quad_grid(30)
    values, results = 0.5 + shapes.noise(len(points), 0.1), []
    for shape in ((points, faces), shapes.torn(points, faces)):
        obj, same = scenes.add_mesh(*shape), shapes.nearest(points, shape[0])
        set_group(obj, "Noise", values[same])
        stroke([(0.01, 0.02, 0)], 0.3)
        results.append(weights_of(obj)[:, 0])
    assert np.abs(results[0] - values).max() > 0.1  # The size of the noise.
    close(results[1], results[0][same])


def test_it_does_not_jump_to_a_limb_that_is_near_or_joined_further_on():
    points, faces = shapes.quad_grid(81, 21, 2, 0.5)
    folded = np.column_stack([np.abs(points[:, 0]), points[:, 1], 0.03 * np.tanh(50 * points[:, 0])])
    obj, noise = scenes.add_mesh(folded, faces), 0.5 + shapes.noise(len(points), 0.1)
    set_group(obj, "Noise", noise)
    stroke([(0.35, 0, 0.03)], 0.2)
    changed = np.abs(weights_of(obj)[:, 0] - noise) > 1e-6
    assert changed.sum() > 100
    assert (points[changed, 0] > 0).all()


@pytest.mark.parametrize("modifier", [None, "SUBSURF", "SOLIDIFY", "TRIANGULATE", "DECIMATE"])
def test_it_paints_where_the_posed_mesh_is_shown(modifier):
    obj, armature = limb()
    armature.pose.bones["0"].location, armature.pose.bones["0"].scale = (3, 0, 0), (2, 2, 2)
    posed, before = shown(obj), weights_of(obj)
    if modifier:
        obj.modifiers.new("More", modifier)
    place = posed[shapes.nearest(stored(obj), (0.2, 0, 1))]
    stroke([place], 0.5, groups="DEFORM")
    change, gaps = np.abs(weights_of(obj) - before).max(axis=1), distances(posed, [place])
    assert change[gaps.argmin()] > 0.3
    assert not change[gaps > 0.52].any()
    close(weights_of(obj).sum(axis=1), 1)
    assert "hessian_tracer" not in obj.data.attributes


def test_painting_a_mirror_modifiers_image_reaches_the_half_that_is_stored():
    points, faces = shapes.quad_grid(30)
    results = []
    for side in (1, -1):
        obj, _ = noisy_plate((points + np.array([0.5, 0, 0]), faces))
        obj.modifiers.new("Mirror", "MIRROR")
        before = weights_of(obj)
        stroke([(side * 0.31, 0.01, 0)])
        results.append(weights_of(obj) - before)
    assert np.abs(results[0]).max() > 0.02
    close(*results, 1e-3)


@pytest.mark.parametrize(("limit", "most"), [({}, 4), ({"limit": 2}, 2), ({"limit": 0}, 5)])
def test_bones_sum_to_1_within_the_limit_and_locks_stay(limit, most):
    obj, _ = limb(bones=14)
    obj.vertex_groups["3"].lock_weight = True
    before = weights_of(obj)
    stroke([(0.2, 0, z) for z in (0.5, 0.8, 1.1)], 0.6, groups="DEFORM", **limit)
    after = weights_of(obj)
    close(after.sum(axis=1), 1)
    close(after[:, 3], before[:, 3], 0)
    assert (after > 0).sum(axis=1).max() == most or (limit == {"limit": 0} and (after > 0).sum(axis=1).max() > most)


@pytest.mark.parametrize("how", ["vertex mask", "face mask", "hidden"])
def test_masks_and_hidden_faces(how):
    obj, _ = noisy_plate()
    before, free = weights_of(obj)[:, 0], stored(obj)[:, 0] > 0
    scenes.select(obj, free)
    for face in obj.data.polygons:
        face.select = face.center.x > 0.01
        face.hide = how == "hidden" and not face.select
    obj.data.use_paint_mask_vertex = how == "vertex mask"
    if how == "face mask":
        obj.data.use_paint_mask = True
    bpy.ops.object.mode_set(mode="WEIGHT_PAINT")
    stroke([(0.02, 0, 0)])
    changed = weights_of(obj)[:, 0] != before
    assert changed[free].sum() > 50
    assert not changed[~free].any()


@pytest.mark.parametrize("x", [0.3, 0.04])
def test_x_mirror(x):
    points, faces = shapes.quad_grid(41)
    obj, twin = scenes.add_mesh(points, faces), shapes.nearest(points, points * [-1, 1, 1])
    noise = 0.5 + shapes.noise(len(points), 0.1)
    set_group(obj, "Arm.R", noise[twin])
    obj.vertex_groups.active_index = set_group(obj, "Arm.L", noise).index
    obj.data.use_mirror_x = True
    stroke([(x, 0.1, 0)])
    left, right = weights_of(obj, ["Arm.L", "Arm.R"]).T
    assert np.abs(left - noise).max() > 0.1
    close(right, left[twin])


@pytest.mark.parametrize("kind", ["FLOAT_COLOR", "BYTE_COLOR"])
@pytest.mark.parametrize("domain", ["POINT", "CORNER"])
def test_colors_blend_on_both_sides_and_invent_no_teal(kind, domain):
    points, faces = shapes.quad_grid(41)
    obj, places = scenes.add_mesh(points, faces), points if domain == "POINT" else points[faces.ravel()]
    colors = np.array([(1, 0, 0, 1), (1, 1, 1, 1), (0, 0, 0, 1)])[np.digitize(places[:, 1], [-0.01, 0.06])]
    set_attribute(obj, "Paint", colors, kind, domain)
    obj.data.attributes.active_color_name, obj.data.use_mirror_x = "Paint", True
    bpy.ops.object.mode_set(mode="VERTEX_PAINT")
    stroke([(0.25, 0, 0)], 0.2)
    after, gaps = attribute_of(obj, "Paint"), distances(places, [(0.25, 0, 0), (-0.25, 0, 0)])
    close(after[gaps > 0.2], colors[gaps > 0.2], 0)
    close(after, after[shapes.nearest(places, places * [-1, 1, 1])], 0.01)
    assert np.abs(after - colors).max() > 0.3
    assert (after[:, 1] - after[:, 0]).max() < 0.005


def test_bad_strokes(capfd):
    obj, _ = noisy_plate()
    for locations, size, cause in (([], 1, "one location"), ([(0, 0, 0)], 0, "size"), ([(np.nan, 0, 0)], 1, "NaN")):
        with refused(cause):
            stroke(locations, size)
    with refused("no active color"):
        stroke([(0, 0, 0)], groups="COLOR")
    stroke([(9, 9, 9)])
    assert "reached no vertex" in capfd.readouterr().out
    obj.vertex_groups[0].lock_weight = True
    with refused("locked"):
        stroke([(0, 0, 0)])


@pytest.mark.parametrize("groups", ["ACTIVE", "DEFORM"])
def test_a_brush_far_larger_than_a_finger_leaves_each_joint_its_flesh(groups):
    bpy.context.scene.tool_settings.use_auto_normalize = False  # Blender 5 starts with it on.
    obj, armature = limb(bones=4)
    obj.location = armature.location = (5, 6, 7)
    obj.vertex_groups.active_index = 1
    bpy.context.view_layer.update()
    stroke([(5.2, 6, 8)] * 3, size=4, groups=groups)
    weights = weights_of(obj)
    assert weights.max(axis=0).min() > 0.75
    edges = np.array([edge.vertices for edge in obj.data.edges])
    assert np.ptp(weights[edges, 1], axis=1).max() < 0.25  # It was a step of 1.


def test_a_socket_bone_and_a_flattened_armature_do_not_hinder_the_brush():
    def blended(obj):
        stroke([(0.2, 0, 1)], size=0.3, groups="DEFORM")
        return weights_of(obj)

    expected = blended(limb()[0])
    assert np.abs(expected - 0.5).min() < 0.2  # The hard step has become a blend.
    obj, armature = limb()
    scenes.activate(armature)
    bpy.ops.object.mode_set(mode="EDIT")
    socket = armature.data.edit_bones.new("Socket")
    socket.head, socket.tail = (0.2, 0, 1), (0.2, 0, 1.001)
    bpy.ops.object.mode_set(mode="OBJECT")
    other = obj.modifiers.new("Other", "ARMATURE")
    other.object, other.show_viewport = scenes.add_armature({"Flat": ((0, 0, 0), (0, 0, 1))}), False
    other.object.scale.x = 0
    scenes.activate(obj)
    bpy.context.view_layer.update()
    close(blended(obj), expected)


@pytest.mark.parametrize("is_subdivided", [False, True])
def test_what_a_mask_modifier_hides_stays(is_subdivided):
    obj, _ = noisy_plate()
    is_shown = stored(obj)[:, 0] < 0
    set_group(obj, "Shown", 1.0 * is_shown)
    obj.modifiers.new("Mask", "MASK").vertex_group = "Shown"
    if is_subdivided:
        obj.modifiers.new("Subdivision", "SUBSURF")
    obj.vertex_groups.active_index = 0
    before = weights_of(obj)[:, 0]
    stroke([(-0.03, 0, 0)])
    has_changed = weights_of(obj)[:, 0] != before
    assert has_changed[is_shown & (distances(stored(obj), [(-0.03, 0, 0)]) < 0.1)].all()
    assert not has_changed[~is_shown].any()


def test_a_dab_right_on_a_lone_vertex_works_alike_under_a_shape_key():
    results = []
    for has_key in (False, True):
        obj = scenes.add_mesh(*shapes.quad_grid(3))
        set_group(obj, "Checks", np.arange(9) % 2.0)
        if has_key:
            obj.shape_key_add()
        stroke([(0, 0, 0)], size=0.4)
        results.append(weights_of(obj)[:, 0])
    assert results[0][4] > 0.01
    close(results[1], results[0], 1e-6)


def test_undo_leaves_the_settings_of_the_brush():
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    bpy.context.scene.hessian.brush_size = 123
    bpy.context.scene.frame_end = 7
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert (bpy.context.scene.hessian.brush_size, bpy.context.scene.frame_end) == (123, 250)
    bpy.context.scene.hessian.brush_size = 45
    bpy.ops.ed.redo()
    assert (bpy.context.scene.hessian.brush_size, bpy.context.scene.frame_end) == (45, 7)
