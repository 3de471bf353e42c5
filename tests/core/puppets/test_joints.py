"""The joints that are found between layers are those of the body, wherever else its parts overlap."""

import numpy as np
import pytest
from models.figures import cut_from_grid

from hessian_tools.core.puppets.joints import FlatPart, find_joints

TRUNK = ((0, 0.22), (0, 0), 0.1)
HEAD = ((0, 0.38), (0, 0.4), 0.09)
THIGH = ((0.04, -0.05), (0.06, -0.42), 0.045)
FAR_THIGH = ((-0.03, -0.05), (-0.08, -0.42), 0.045)
SHOULDER = (0.07, 0.24)


def joints_of(limbs, parents=None, existing=()):
    """The places of the joints, by the names of their two parts in order. `limbs` run from back to front."""
    names = list(limbs)
    meshes = [cut_from_grid([limb]) for limb in limbs.values()]
    parent_of = [names.index(parents[name]) if name in (parents or {}) else -1 for name in names]
    parts = [FlatPart(points[:, :2], faces, parent) for (points, faces), parent in zip(meshes, parent_of, strict=True)]
    name_of = np.repeat(names, [len(part.points) for part in parts])
    points = np.concatenate([part.points for part in parts])
    kept = [tuple(int(np.argmax(name_of == name)) for name in pair) for pair in existing]
    places = {}
    for pair in find_joints(parts, kept):
        places.setdefault(" ".join(sorted(name_of[list(pair)])), []).append(points[pair[0]])
    return places


def body(elbow, fist):
    arm = {"arm": (SHOULDER, elbow, 0.03), "forearm": (elbow, fist, 0.028)}
    return {"far": FAR_THIGH, "thigh": THIGH, "trunk": TRUNK, "head": HEAD} | arm


@pytest.mark.parametrize(
    ("elbow", "fist"),
    [
        ((0.12, 0.05), (0.06, -0.17)),
        ((0.25, 0.1), (0.04, 0.04)),
        ((0.27, 0.27), (0.07, 0.41)),
        ((0.03, 0.05), (0.05, -0.15)),
        ((0.25, 0.24), (0.45, 0.24)),
    ],
    ids=["on the thigh", "on the belly", "at the head", "seen from the side", "spread"],
)
def test_an_arm_hangs_from_its_shoulder_wherever_its_fist_lies(elbow, fist):
    places = joints_of(body(elbow, fist))
    assert set(places) == {"arm forearm", "arm trunk", "head trunk", "thigh trunk", "far trunk"}
    for name, place in {"arm forearm": elbow, "arm trunk": SHOULDER, "thigh trunk": THIGH[0]}.items():
        np.testing.assert_allclose(places[name], [place], atol=0.03)


def test_nesting_decides_where_the_stack_does_not():
    limbs = body((0.03, 0.05), (0.05, -0.15))
    limbs = {"forearm": limbs.pop("forearm")} | limbs
    assert {"arm forearm", "arm trunk", "thigh trunk"} <= set(joints_of(limbs, parents={"forearm": "arm"}))


def test_a_vest_is_held_at_both_ends_a_hat_across_a_gap_and_a_stray_not_at_all():
    extras = {
        "vest": ((0, 0.18), (0, 0.02), 0.07),
        "hat": ((0, 0.4), (0, 0.4), 0.04),
        "sun": ((0.45, 0), (0.45, 0), 0.03),
    }
    places = joints_of({"trunk": TRUNK} | extras)
    assert {name: len(each) for name, each in places.items()} == {"trunk vest": 2, "hat trunk": 1}


def test_only_missing_joints_are_added():
    places = joints_of(body((0.12, 0.05), (0.06, -0.17)), existing=[("forearm", "thigh"), ("arm", "forearm")])
    assert len(places) == 3
    assert "arm forearm" not in places
