"""The walk-throughs of docs/first-steps.md, on the sample file. Blender's own menus and fields are set directly."""

import bpy
import numpy as np
import scenes
from models import figures, scans

PINS = ("chest", "foot", "other foot", "other hand", "hand")
BESIDE_THE_HEAD = (0.5, 0, 0.8)


def smooth_a_weight_map(user):
    def grain():
        """Each vertex's distance from the nearest ramp."""
        plate = bpy.data.objects["Plate"]
        basis = scenes.stored(plate) + np.array([0, 0, 1])
        weights = scenes.weights_of(plate)[:, 0]
        return weights - basis @ np.linalg.lstsq(basis, weights, rcond=None)[0]

    noisy = grain()
    yield from user.set_mode("WEIGHT_PAINT")
    yield from user.press("paint.hessian_smooth_tool")
    yield from user.stroke((-0.2, 0, 0.1), (0.2, 0, 0.1))
    assert 30 < (np.abs(grain() - noisy) > 0.01).sum() < len(noisy) / 3
    yield from user.press("groups='ACTIVE'")
    blotches = grain().std()
    assert blotches < noisy.std() / 2
    bpy.context.scene.hessian.weights_auto = False
    bpy.context.scene.hessian.weights_radius = 0.2
    yield from user.press("groups='ACTIVE'")
    assert grain().std() < 0.7 * blotches
    yield from user.screenshot("first_weights")
    yield from user.set_mode("OBJECT")


def repair_a_scan(user):
    user.window.scene = bpy.data.scenes["2 Scan"]
    scan = bpy.data.objects["Scan"]
    yield from user.wait()
    yield from user.screenshot("first_scan_before")
    rough = scenes.stored(scan)
    yield from user.open_panel("scans")
    yield from user.press("hessian_denoise")
    assert (scenes.stored(scan) != rough).any()
    yield from user.press("hessian_fill_holes")
    assert scans.open_edges(scenes.triangles_of(scan)) == 0
    yield from user.move(user.pixel((0, 0, 0)))
    yield from user.key("TAB")
    yield from user.screenshot("first_scan")
    assert 0 < scan.data.total_face_sel < len(scan.data.polygons) / 5
    yield from user.key("TAB")
    yield from user.idle()


def animate_a_puppet(user):
    scene = user.window.scene = bpy.data.scenes["3 Puppet"]
    yield from user.find("hessian_puppet_from_image")
    with user.here():
        bpy.ops.object.hessian_puppet_from_image("INVOKE_DEFAULT", True, filepath=str(user.folder / "child.png"))
    yield from user.idle()
    puppet = bpy.context.object
    rest = scenes.shown(puppet)
    places = [(2 * x, 0, 2 * y) for x, y in map(figures.CARTOON_PINS.get, PINS)]
    for place in places:
        yield from user.click(user.pixel(place))
    assert len(puppet.hessian.handles) == len(PINS)

    scene.tool_settings.use_keyframe_insert_auto = True
    scene.frame_set(12)
    yield from user.stroke(places[-1], BESIDE_THE_HEAD)
    scene.frame_set(24)
    yield from user.key("G", alt=True)
    yield from user.idle()
    for frame, is_at_rest in ((1, True), (24, True), (12, False)):
        scene.frame_set(frame)
        assert (np.abs(scenes.shown(puppet) - rest)[:, ::2].max() < 1e-3) == is_at_rest, frame
    yield from user.press("hessian_puppet_stage")
    yield from user.screenshot("first_puppet")
    assert user.region().data.view_perspective == "CAMERA"
    height = user.pixel(BESIDE_THE_HEAD)[1] - user.pixel(places[1])[1]
    assert height > 0.45 * user.region().height, "The camera's frame does not fill the viewport"


def scenario(user):
    bpy.ops.wm.open_mainfile(filepath=str(user.folder / "sample.blend"))
    yield from user.wait(5)
    yield from user.open_sidebar()
    yield from user.screenshot("first_sight")
    yield from smooth_a_weight_map(user)
    yield from repair_a_scan(user)
    yield from animate_a_puppet(user)
