"""Smooth under caps on the address space, from too little room to enough. Each try is refused, or succeeds."""

import resource
from pathlib import Path

import bpy
import numpy as np

bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=4)
bpy.ops.object.hessian_smooth_shape()
bpy.ops.mesh.primitive_grid_add(x_subdivisions=250, y_subdivisions=250)
layer = bpy.context.object.data.attributes.new("Data", "FLOAT", "POINT")
noise = np.random.default_rng(0).random(len(layer.data), dtype=np.float32)
layer.data.foreach_set("value", noise)

for room in range(100, 2000, 50):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room * 10**6, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        bpy.ops.object.hessian_smooth_attribute(attribute="Data")
        break
    except RuntimeError:
        assert [item.value for item in layer.data[:99]] == noise[:99].tolist()
assert np.std([item.value for item in bpy.context.object.data.attributes["Data"].data]) < 0.5 * noise.std()
print(f"Survived, and solved with {room} MB")
