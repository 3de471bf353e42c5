"""Give a skirt the weights and the shape keys of two legs from the sidebar, and undo that."""

import bpy
import numpy as np
import scenes
import shapes

UNTICK = (-240, -34)
"""From where the dialog opens to the second key of its list."""


def scenario(user):
    points, faces = shapes.tube(0.2, 2)
    points, faces = shapes.joined(*((points + np.array([x, 0, 0]), faces) for x in (-0.25, 0.25)))
    body = scenes.add_mesh(points, faces, name="Body")
    scenes.set_group(body, "Left", (points[:, 0] > 0) * 1.0)
    body.shape_key_add()
    body.shape_key_add(name="Wide").data.foreach_set("co", (points * [1.5, 1, 1]).ravel())
    body.shape_key_add(name="Shrink").data.foreach_set("co", (points * 0.5).ravel())
    for key in body.data.shape_keys.key_blocks:
        key.value = 0
    points, faces = shapes.tube(1, 1.2, 40)
    skirt = scenes.add_mesh(points * [0.5, 0.25, 1] + np.array([0, 0, 0.7]), faces, name="Skirt")
    scenes.activate(body, skirt)
    bpy.ops.ed.undo_push()
    yield from user.look("FRONT", target=(0.3, 0, 1))
    yield from user.open_sidebar()
    yield from user.open_panel("transfer")
    yield from user.screenshot("transfer_ready")
    yield from user.press("object.hessian_transfer_weights")
    sides = scenes.stored(skirt)[:, 0]
    np.testing.assert_allclose(scenes.weights_of(skirt)[np.abs(sides) > 0.45, 0], sides[np.abs(sides) > 0.45] > 0)
    yield from user.search("Transfer Shape Keys")
    yield from user.screenshot("transfer_keys")
    yield from user.click(np.add(user.place, UNTICK))
    yield from user.key("RET")
    yield from user.until(lambda: skirt.data.shape_keys)
    yield from user.idle()
    assert skirt.data.shape_keys.key_blocks.keys() == ["Basis", "Wide"]
    yield from user.screenshot("transfer")
    for _ in range(2):
        yield from user.key("Z", ctrl=True)
        yield from user.idle()
    skirt = bpy.data.objects["Skirt"]
    assert not (skirt.data.shape_keys or skirt.vertex_groups)

    yield from user.search("Transfer Shape Keys")
    yield from user.screenshot("transfer_again")
    assert not skirt.data.shape_keys, "It did not ask again"
    yield from user.key("RET")
    yield from user.until(lambda: skirt.data.shape_keys)
    assert skirt.data.shape_keys.key_blocks.keys() == ["Basis", "Wide"], "The list was forgotten"
