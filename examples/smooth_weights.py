"""Recover a ramp from a noisy vertex group: blender --background --python smooth_weights.py"""

import random

import bpy

bpy.ops.mesh.primitive_grid_add(x_subdivisions=50, y_subdivisions=50, size=1)
grid = bpy.context.object
group = grid.vertex_groups.new(name="Ramp")
ramp = {vertex.index: 0.5 + 0.6 * vertex.co.x for vertex in grid.data.vertices}
noise = random.Random(0)
for index, weight in ramp.items():
    group.add([index], weight + noise.gauss(0, 0.05), "REPLACE")

bpy.ops.object.hessian_smooth_weights(radius=0.3)

print(f"Largest error: {max(abs(group.weight(index) - weight) for index, weight in ramp.items()):.3f}")
