"""Parent from the Ctrl+P menu, undo that, and lose the object in the middle of a solve."""

import bpy
import numpy as np
import scenes
import shapes


def scenario(user):
    limb = scenes.add_mesh(*shapes.tube(0.2, 2), name="Limb")
    armature = scenes.add_armature({"A": ((0, 0, 0), (0, 0, 1)), "B": ((0, 0, 1), (0, 0, 2))})
    scenes.activate(armature, limb)
    bpy.ops.ed.undo_push()
    yield from user.look("FRONT", target=(0, 0, 1))
    yield from user.open_sidebar()
    yield from user.move(user.pixel((0.4, 0, 1.6)))
    yield from user.key("P", ctrl=True)
    yield from user.screenshot("parent")
    yield from user.key("H")
    yield from user.idle()
    assert bpy.context.window_manager.operators[-1].name == "Hessian Automatic Weights"
    assert limb.parent == armature
    np.testing.assert_allclose(scenes.weights_of(limb).sum(axis=1), 1, atol=1e-5)
    yield from user.key("Z", ctrl=True)
    yield from user.idle()
    limb = scenes.activate(bpy.data.objects["Limb"])
    assert not (limb.parent or limb.modifiers or limb.vertex_groups)

    with user.here():
        bpy.ops.object.hessian_smooth_shape("INVOKE_DEFAULT", True, steps=300)
    assert user.window.modal_operators
    bpy.data.objects.remove(limb)
    yield from user.idle()
    np.testing.assert_allclose(bpy.data.meshes["Limb"].vertices[0].co, shapes.tube(0.2, 2)[0][0], atol=1e-6)
