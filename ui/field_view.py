"""Draw a field on a mesh as bands of colour with isolines, without touching the mesh or its materials."""

from typing import Any

import gpu
import numpy as np
from bpy.types import Context, Object
from gpu_extras.batch import batch_for_shader

from ..core.errors import HessianError
from ..operators import handlers
from ..operators.fields import display
from ..operators.scene import meshes

SEQUENTIAL = [(0.13, 0.16, 0.42), (0.12, 0.45, 0.66), (0.27, 0.71, 0.66), (0.7, 0.88, 0.55), (1.0, 0.97, 0.72)]
DIVERGING = [(0.13, 0.35, 0.7), (0.5, 0.7, 0.88), (0.96, 0.96, 0.94), (0.97, 0.62, 0.42), (0.75, 0.12, 0.13)]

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


def _shader() -> Any:
    between = gpu.types.GPUStageInterfaceInfo("hessian_field")
    between.smooth("FLOAT", "level")
    between.smooth("VEC3", "place")
    info = gpu.types.GPUShaderCreateInfo()
    for kind, name in (("MAT4", "matrix"), ("VEC3", "facing"), ("FLOAT", "bands")):
        info.push_constant(kind, name)
    info.sampler(0, "FLOAT_2D", "palette")
    info.vertex_in(0, "VEC3", "position")
    info.vertex_in(1, "FLOAT", "value")
    info.vertex_out(between)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(VERTEX)
    info.fragment_source(FRAGMENT)
    return gpu.shader.create_from_info(info)


class View:
    """The GPU batch for one field. It reads the mesh again only when the handlers have seen it change."""

    def __init__(self) -> None:
        self._shader = _shader()
        self._field_key: tuple[object, ...] = ()
        self._batch_key: tuple[object, ...] = ()

    def band_colors(self) -> list[tuple[float, ...]]:
        middles = (np.arange(self.bands) + 0.5) / self.bands
        stops = np.array(DIVERGING if self.is_signed else SEQUENTIAL)
        if self.is_signed:  # Zero stays white, wherever it falls in the range.
            values = self.low + middles * (self.high - self.low)
            middles = 0.5 + 0.5 * np.clip(values / max(-self.low, min(self.high, 1.0)), -1, 1)
        return [(*(float(np.interp(4 * m, range(5), channel)) for channel in stops.T), 1.0) for m in middles]

    def ticks(self) -> list[tuple[float, float]]:
        """Heights on the legend from 0 to 1, and their values. An influence has its 0 and its 1 marked."""
        span = self.high - self.low
        if self.is_signed:
            values = np.arange(np.ceil(2 * self.low), 2 * self.high + 0.1, max(span // 2, 1)) / 2 + 0.0
            return [((value - self.low) / span, value) for value in values]
        return [(share, self.low + share * span) for share in (0, 0.25, 0.5, 0.75, 1)]

    def draw(self, context: Context, obj: Object, source: str, name: str, title: str) -> None:
        if obj.mode in ("EDIT", "SCULPT"):
            raise HessianError("The preview shows in Object Mode and the paint modes")
        preview, name = context.window_manager.hessian_preview, display.resolve(obj, source, name)
        shown = obj.evaluated_get(context.evaluated_depsgraph_get())
        mesh = shown.data
        key = (obj.session_uid, source, name, title, preview.component, len(mesh.loops), handlers.revisions["data"])
        if key != self._field_key:
            self._field = display.read_field(shown, source, name, preview.component)
            self._corners, self._field_key = meshes.triangle_corners(mesh).ravel(), key
        self.title, self.bands, self.is_signed = title or name, preview.bands, bool(title)
        self.low, self.high = self._field.low, self._field.high
        if title:  # Whole quarters put isolines on 0 and 1.
            self.low, self.high = np.floor(4 * self.low + 1e-3) / 4, max(np.ceil(4 * self.high - 1e-3) / 4, 1)
            self.bands = min(int(8 * (self.high - self.low)), 64)
        if not len(self._corners):
            return
        posed = (*key, handlers.revisions["pose"], context.scene.frame_current)
        if posed != self._batch_key:
            levels = np.nan_to_num((self._field.values[self._corners] - self.low) / ((self.high - self.low) or 1))
            points = meshes.positions(mesh)[meshes.corner_vertices(mesh)[self._corners]]
            content = {"position": points, "value": levels.astype(np.float32)}
            self._batch, self._batch_key = batch_for_shader(self._shader, "TRIS", content), posed
        self._render(context, shown)

    def _render(self, context: Context, shown: Object) -> None:
        view, shader = context.region_data, self._shader
        to_view = view.view_matrix @ shown.matrix_world
        # A nudge toward the eye, in depth alone, wins against the mesh's own faces.
        projection = view.window_matrix.copy()
        projection[2][3] += 1e-3 * (projection[2][3] if view.is_perspective else view.view_distance * projection[2][2])
        colors = gpu.types.Buffer("FLOAT", 4 * self.bands, [x for color in self.band_colors() for x in color])
        palette = gpu.types.GPUTexture((self.bands, 1), format="RGBA16F", data=colors)
        shader.bind()
        shader.uniform_float("matrix", projection @ to_view)
        shader.uniform_float("facing", to_view.inverted_safe().col[2].xyz.normalized())
        shader.uniform_float("bands", self.bands)
        shader.uniform_sampler("palette", palette)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(True)
        self._batch.draw(shader)
        gpu.state.depth_mask_set(False)
        gpu.state.depth_test_set("NONE")
