"""Draw a field on a mesh as bands of colour with isolines, without touching the mesh or its materials.

The vertex shader passes on each corner's `level`, its height from 0 to 1 on the colour scale. The fragment shader looks
the band up in a palette, darkens the pixels next to a border between bands, and dims the faces that turn from the eye.
"""

from typing import Any, NamedTuple

import gpu
import numpy as np
from bpy.types import Context, Mesh, Object, RegionView3D
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ..core.arrays import Floats, Ints
from ..core.errors import HessianError
from ..operators import handlers
from ..operators.fields import display
from ..operators.scene import meshes
from .color_scale import ColorScale, influence_scale

DEPTH_BIAS = 1e-3
"""The overlay is nearer than the mesh by about this share of its distance, so that it wins against the mesh's faces."""

VERTEX = """
void main() {
    gl_Position = matrix * vec4(position, 1.0);
    level = value;
    place = position;
}
"""
FRAGMENT = """
void main() {
    float steps = level * bands;
    vec3 color = texelFetch(palette, ivec2(clamp(floor(steps), 0.0, bands - 1.0), 0), 0).rgb;
    float pixels = abs(steps - round(steps)) / max(fwidth(steps), 1e-9);
    /* A plateau that sits on a level is no isoline. */
    float line = (1.0 - smoothstep(0.3, 1.2, pixels)) * step(1e-4, fwidth(steps)) * step(0.5, steps);
    line *= step(steps, bands - 0.5);
    float light = 0.6 + 0.4 * abs(dot(normalize(cross(dFdx(place), dFdy(place))), facing));
    result = vec4(pow(color * light * (1.0 - 0.7 * line), vec3(2.2)), 1.0);
}
"""


class NamedField(NamedTuple):
    name: str
    field: display.Field


def common_scale(context: Context, fields: list[NamedField], handle_name: str) -> ColorScale:
    """The scale that spans all the fields. `handle_name` is empty, unless they are that handle's weights."""
    low = min(each.field.low for each in fields)
    high = max(each.field.high for each in fields)
    if handle_name:
        return influence_scale(handle_name, low, high)
    return ColorScale(fields[0].name, low, high, context.window_manager.hessian_preview.bands)


class FieldView:
    """Draws one field at a time, and keeps its triangles on the GPU between redraws.

    It reads the values again only when the handlers have seen a mesh's data change, and the positions also when they
    have seen a pose change. Each of the two has a key that holds all that it was read from.
    """

    def __init__(self) -> None:
        self._shader = _compile_shader()
        self._field: display.Field | None = None
        self._triangle_corners: Ints = np.zeros(0, dtype=np.int32)
        self._field_key: tuple[object, ...] = ()
        self._batch: Any = None
        self._batch_key: tuple[object, ...] = ()

    def read(self, context: Context, obj: Object, source: str, name: str) -> NamedField:
        """A vertex group or an attribute of the shown mesh, which `draw` then draws."""
        if obj.mode in ("EDIT", "SCULPT"):
            raise HessianError("The preview shows in Object Mode and the paint modes")
        component = context.window_manager.hessian_preview.component
        name = display.field_name(obj, source, name)
        shown = obj.evaluated_get(context.evaluated_depsgraph_get())
        field_key = (obj.session_uid, source, name, component, len(shown.data.loops), handlers.revisions["data"])
        if self._field is None or field_key != self._field_key:
            self._field = display.read_field(shown, source, name, component)
            self._triangle_corners = meshes.triangle_corners(shown.data).ravel()
            self._field_key = field_key
        return NamedField(name, self._field)

    def draw(self, context: Context, obj: Object, scale: ColorScale) -> None:
        """Draw the field that was last read."""
        if self._field is None or not len(self._triangle_corners):
            return
        shown = obj.evaluated_get(context.evaluated_depsgraph_get())
        batch_key = (*self._field_key, scale.low, scale.high, handlers.revisions["pose"], context.scene.frame_current)
        if batch_key != self._batch_key:
            self._batch = self._new_batch(shown.data, self._field.values, scale)
            self._batch_key = batch_key
        self._render(context.region_data, shown, scale)

    def _new_batch(self, mesh: Mesh, values: Floats, scale: ColorScale) -> Any:
        """The mesh's triangles on the GPU. They share no vertices, because `values` (corners,) may jump at an edge."""
        heights = scale.heights(values[self._triangle_corners])
        vertices = meshes.corner_vertices(mesh)[self._triangle_corners]
        content = {"position": meshes.positions(mesh)[vertices], "value": heights.astype(np.float32)}
        return batch_for_shader(self._shader, "TRIS", content)

    def _render(self, view: RegionView3D, shown: Object, scale: ColorScale) -> None:
        to_view = view.view_matrix @ shown.matrix_world
        toward_eye = to_view.inverted_safe().col[2].xyz.normalized()
        channels = [channel for color in scale.band_colors() for channel in color]
        colors = gpu.types.Buffer("FLOAT", len(channels), channels)
        palette = gpu.types.GPUTexture((scale.bands, 1), format="RGBA16F", data=colors)

        shader = self._shader
        shader.bind()
        shader.uniform_float("matrix", _biased_projection(view) @ to_view)
        shader.uniform_float("facing", toward_eye)
        shader.uniform_float("bands", scale.bands)
        shader.uniform_sampler("palette", palette)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        self._batch.draw(shader)
        gpu.state.depth_mask_set(False)
        gpu.state.depth_test_set("NONE")


def _biased_projection(view: RegionView3D) -> Matrix:
    """The view's projection with a nudge toward the eye. It changes depths alone, so nothing moves on the screen."""
    projection = view.window_matrix.copy()
    if view.is_perspective:
        projection[2][3] += DEPTH_BIAS * projection[2][3]
    else:
        projection[2][3] += DEPTH_BIAS * (view.view_distance * projection[2][2])
    return projection


def _compile_shader() -> Any:
    varyings = gpu.types.GPUStageInterfaceInfo("hessian_field")
    varyings.smooth("FLOAT", "level")
    varyings.smooth("VEC3", "place")
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "matrix")
    info.push_constant("VEC3", "facing")
    info.push_constant("FLOAT", "bands")
    info.sampler(0, "FLOAT_2D", "palette")
    info.vertex_in(0, "VEC3", "position")
    info.vertex_in(1, "FLOAT", "value")
    info.vertex_out(varyings)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(VERTEX)
    info.fragment_source(FRAGMENT)
    return gpu.shader.create_from_info(info)
