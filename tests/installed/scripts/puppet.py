"""Cut a puppet out of a picture, see its texture in Solid view, and bend it."""

import bpy
import numpy as np
import scenes


def scenario(user):
    y, x = np.mgrid[-1:1:128j, -1:1:128j]
    inside = (np.hypot(x, y) < 0.7 + 0.25 * np.cos(5 * np.arctan2(x, y))) & (np.hypot(x, y) > 0.2)
    scenes.add_image(np.dstack([x > 0, 0.3 * (y // 0.25 % 2), x < 0, inside]), "Star", is_float=False)
    with user.here():
        bpy.ops.object.hessian_puppet_from_image(image="Star", size=2, upright=False)
    puppet = bpy.context.object
    yield from user.look()
    scenes.add_handles(puppet, [(-0.45, -0.6, 0), (0.45, -0.6, 0), (0, 0.35, 0), (0.8, 0.25, 0)])[3].location.y += 0.5
    screen = yield from user.screenshot("puppet")
    for place, sign in (((0.7, 0.6, 0), 1), ((-0.4, 0.1, 0), -1)):
        column, row = user.pixel(place).astype(int)
        assert sign * (screen[row, column, 0] - screen[row, column, 2]) > 60, "The texture does not show"
