"""Every operator on meshes with faults in combination. HESSIAN_TOOLS_CASES sets how many meshes."""

import os

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from dirt import dirty_mesh
from scenes import attribute_of, set_attribute, set_group, shown, stored, weights_of

ops = bpy.ops.object


def run_everything(seed, shuffled):
    """Each operator's result, in the unshuffled order and in units of the mesh's size."""
    scenes.reset()
    points, faces, wires, _ = dirty_mesh(seed)
    rng, count = np.random.default_rng(seed), len(points)
    scale, noise = 10 ** rng.uniform(-4, 4), 0.5 + shapes.noise(count, 0.1, seed)
    energy = rng.choice(["HESSIAN", "HESSIAN", "HESSIAN_MIXED", "LAPLACIAN_NEUMANN"])
    smoothing = {"energy": energy, "norm": rng.choice(["L2", "L1"]), "radius": scale * 10 ** rng.uniform(-1.3, -0.5)}
    place = np.random.default_rng(seed).permutation(count) if shuffled else np.arange(count)
    order = np.argsort(place)
    faces = [place[face].tolist() for face in faces]
    obj = scenes.add_mesh(scale * points[order], faces[::-1] if shuffled else faces, place[np.array(wires, dtype=int)])
    scenes.select(obj, (np.sin(points @ [17, 23, 29] + 1) > 0)[order])
    results = {}

    for kind, options in (("smooth", smoothing), ("interpolate", {"energy": energy, "bounds": "KNOWN"})):
        for name, values in (("Noise", noise[order]), ("Constant", np.full(count, 0.75))):
            set_group(obj, name, values)
            set_attribute(obj, name.lower(), values)
        getattr(ops, f"hessian_{kind}_weights")(groups="ALL", **options)
        for name in ("noise", "constant"):
            getattr(ops, f"hessian_{kind}_attribute")(attribute=name, **options)
        both = np.column_stack([weights_of(obj), attribute_of(obj, "noise"), attribute_of(obj, "constant")])
        close(both[:, 1::2], 0.75, 1e-6)
        results[kind] = both
    set_group(obj, "Noise", noise[order])
    obj.vertex_groups.active_index = 0
    # Inside faces, since a vertex may have an unwelded twin, and a click could then mean either.
    spots = np.array([[0.61, 0.24, 0.15] @ points[order[face[:3]]] for face in faces])
    stroke = [{"name": "", "location": spot} for spot in scale * spots[shapes.far_apart(spots, 3)]]
    ops.hessian_smooth_stroke(stroke=stroke, size=0.4 * scale)
    results["brush"] = weights_of(obj)
    ops.hessian_modes(count=4, energy=energy)
    ops.hessian_energy_density(name="constant", energy=energy)
    assert all(np.isfinite(attribute_of(obj, f"hessian_mode_0{index}")).all() for index in range(4))
    close(attribute_of(obj, "hessian_energy_density") * scale**4, 0, 1e-6)

    rest = stored(obj)
    for name, operator, options in (("shape", ops.hessian_smooth_shape, smoothing), ("fair", ops.hessian_fair, {})):
        operator(steps=2, **options)
        results[name] = stored(obj) / scale
        obj.data.vertices.foreach_set("co", rest.ravel())

    held = scale * spots[shapes.far_apart(spots, 4)]
    ops.hessian_handles_from_selection(kind="REGIONS")
    ops.hessian_remove_rig()
    empties = scenes.add_handles(obj, held)
    ops.hessian_handle_remove(index=3)
    for bounded in (False, True):
        ops.hessian_bind(bounded=bounded)
        close(shown(obj) / scale, rest / scale)
        empties[0].location.z += 0.3 * scale
        results[f"handles, bounded {bounded}"] = shown(obj) / scale
        ops.hessian_pose_to_shape_key()
        ops.hessian_reset_pose()
    if not shuffled:  # The hidden points of a rigid rig depend on the order.
        ops.hessian_bind(posing="RIGID")
        close(shown(obj) / scale, rest / scale)
        empties[0].location.z += 0.3 * scale
        assert np.abs(shown(obj) / scale).max() < 10
        first = obj.hessian.handles[0]
        close(np.dot(first.shares, shown(obj)[list(first.vertices)]) / scale, empties[0].location / scale, 2e-4)
        ops.hessian_reset_pose()
        ops.hessian_bind(posing="RIGID" if seed % 3 != 1 and seed % 2 else "LINEAR")
    empties[1].location.x += 0.2 * scale
    posed = shown(obj) / scale
    finishes = [ops.hessian_apply, ops.hessian_to_armature, lambda: ops.hessian_bake(frame_start=1, frame_end=1)]
    finishes[seed % 3]()
    close(shown(obj) / scale, posed, 1e-4)

    obj = scenes.add_mesh(rest, faces, place[np.array(wires, dtype=int)])
    joints = scale * np.array([(-0.1, -0.05, -0.1), (0.03, 0.04, 0.3), (0.2, 0.1, 0.7)])
    armature = scenes.add_armature({"A": joints[:2] / scale, "B": joints[1:] / scale})
    armature.scale = (scale,) * 3
    scenes.activate(armature, obj)
    ops.hessian_auto_weights(energy=energy)
    results["skin"] = weights_of(obj)
    close(results["skin"].sum(axis=1), 1, 1e-4)

    # The mesh is the clothes of a copy of itself, and then of its own left half.
    body = scenes.add_mesh(rest, faces, name="Body")
    cloth = scenes.add_mesh(rest, faces, place[np.array(wires, dtype=int)])
    kept = [face for face in faces if rest[face, 0].mean() < np.median(rest[:, 0])]
    half = scenes.add_mesh(rest, kept, name="Half")
    for source in (body, half):
        set_group(source, "Constant", np.full(count, 0.75))
        source.shape_key_add()
        source.shape_key_add(name="Moved").data.foreach_set("co", (rest + np.array([0, 0, scale])).ravel())
        scenes.activate(source, cloth)
        ops.hessian_transfer_weights()
        ops.hessian_transfer_shape_keys(replace=True)
        close(weights_of(cloth), 0.75, 1e-5)
        moved = np.array([point.co for point in cloth.data.shape_keys.key_blocks["Moved"].data])
        close((moved - rest) / scale, np.tile([0, 0, 1], (count, 1)), 1e-3)
    return {name: values[place] for name, values in results.items()}


CASES = range(int(os.environ.get("HESSIAN_TOOLS_CASES", 30)))


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 8)) for seed in CASES])
def test_results_are_finite_keep_constants_and_ignore_the_order(seed):
    results, shuffled = run_everything(seed, False), run_everything(seed, True)
    sizes = {name: np.abs(values).max() for name, values in results.items()}
    assert max(sizes.values()) < 10, sizes
    gaps = {name: np.abs(values - shuffled[name]).max() for name, values in results.items()}
    assert not {name: gap for name, gap in gaps.items() if not gap < 2e-3}, dirty_mesh(seed)[3]
