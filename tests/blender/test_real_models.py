"""Other people's meshes, and one mesh through every file format."""

import bpy
import numpy as np
import pytest
import quality
import scenes
import shapes
from checks import close
from scenes import attribute_of, set_attribute, shown, stored

ops = bpy.ops.object
MODELS = "woody alligator beetle-alt beetle stanford-bunny fandisk camelhead mountain plane-holes spot-control-mesh"


def seam_mates(obj):
    """For each vertex of an open edge, the first such vertex at the same place."""
    uses = np.bincount([loop.edge_index for loop in obj.data.loops], minlength=len(obj.data.edges))
    rim = np.unique([obj.data.edges[int(edge)].vertices[:] for edge in np.flatnonzero(uses == 1)]).astype(int)
    _, first, place = np.unique(stored(obj)[rim], axis=0, return_index=True, return_inverse=True)
    return rim, rim[first[place.ravel()]]


@pytest.mark.parametrize("name", [*(f"{name}.obj" for name in MODELS.split()), "CesiumMan.glb", "Knight.glb"])
def test_every_model_smooths_interpolates_and_binds_with_closed_seams(name, model):
    for obj in scenes.import_model(model(name))[:3]:
        scenes.activate(obj).modifiers.clear()
        points, (seam, mates), used = shown(obj), seam_mates(obj), np.unique(scenes.triangles_of(obj))
        size = np.linalg.norm(np.ptp(points, axis=0))
        trend, noise = (points - points.mean(axis=0)) @ [0.6, 0.64, 0.48] / size, shapes.noise(len(points), 0.05)

        set_attribute(obj, "Data", trend + noise)
        ops.hessian_smooth_attribute(attribute="Data")
        result = attribute_of(obj, "Data")
        assert (result - trend)[used].std() < 0.65 * noise.std()
        assert np.array_equal(result[seam], result[mates])

        known = np.isin(shapes.nearest(points, points), np.arange(0, len(points), 3))
        set_attribute(obj, "Data", np.where(known, trend, trend + 1))
        scenes.select(obj, known)
        ops.hessian_interpolate_attribute(attribute="Data", known="SELECTED")
        result = attribute_of(obj, "Data")
        assert np.quantile(np.abs(result - trend)[used], 0.9) < 0.1
        assert np.abs(result[seam] - result[mates]).max(initial=0) <= 1e-6

        held = used[shapes.far_apart(points[used], 4)]
        empties = scenes.add_handles(obj, points[held])
        close(shown(obj), points, 1e-5 * size)
        empties[0].location.z += 0.1 * size
        moves = (shown(obj) - points) / size
        close(moves[held], np.outer([1, 0, 0, 0], [0, 0, 0.1]), 1e-4)
        assert np.abs(moves[seam] - moves[mates]).max(initial=0) <= 1e-6
        assert np.abs(moves).max() < 0.3


def test_the_file_format_does_not_matter(tmp_path):
    points, faces = shapes.hemisphere(0.12)
    points = points * [1, 1.3, 0.8] + shapes.noise(points.shape, 0.004)
    scenes.set_attribute(scenes.add_mesh(points, faces), "UVMap", shapes.noise((faces.size, 2), 1), "FLOAT2", "CORNER")
    wm, scene = bpy.ops.wm, bpy.ops.export_scene
    exporters = {"obj": wm.obj_export, "ply": wm.ply_export, "stl": wm.stl_export, "glb": scene.gltf, "fbx": scene.fbx}
    for suffix, export in exporters.items():
        export(filepath=str(tmp_path / f"dome.{suffix}"))

    def results(obj):
        own = shapes.nearest(points, shown(obj))
        set_attribute(obj, "Data", shapes.noise(len(points), 1)[own])
        ops.hessian_smooth_attribute(attribute="Data")
        ops.hessian_smooth_shape(radius=0.2)
        scenes.add_handles(obj, points[shapes.far_apart(points, 4)])[0].location.z += 0.3
        return own, np.column_stack([attribute_of(obj, "Data"), shown(obj)])

    expected = results(bpy.context.object)[1]
    for suffix in exporters:
        own, result = results(scenes.import_model(tmp_path / f"dome.{suffix}")[0])
        close(result, expected[own], 1e-4)


@pytest.mark.parametrize("sideways", [False, True])
def test_the_noisy_fandisk_keeps_its_creases_better_than_under_blenders_modifiers(model, sideways):
    fandisk = quality.Fandisk(model("fandisk.obj"), sideways)
    assert fandisk.error(fandisk.ours()) <= 0.55 * min(map(fandisk.error, fandisk.best_of_blender().values()))
