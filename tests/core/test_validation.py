"""Core's public functions answer a wrong type with a HessianError, whichever argument has it."""

import numpy as np
import pytest
import shapes

from hessian_tools.core import Grid, HessianError, Solver, Surface, smooth_shape

POINTS, QUADS = shapes.quad_grid(3)
SURFACE, VALUES = Surface(POINTS, QUADS), shapes.noise(9, 1)
SOLVER, BOUNDS = Solver(SURFACE), {"lower": -9, "upper": 9}
CALLS = {
    "Surface": (Surface, {"positions": POINTS, "faces": QUADS, "edges": [[0, 8]], "weld": True}),
    "Grid": (Grid, {"mask": np.ones((3, 3)), "spacing": 1}),
    "Solver": (Solver, {"domain": SURFACE, "energy": "HESSIAN", "alpha": 1, "slopes": None, "entrywise": False}),
    "Solver on a grid": (Solver, {"domain": Grid(np.ones((3, 3))), "energy": "HESSIAN", "alpha": 1}),
    "smooth": (SOLVER.smooth, {"values": VALUES, "radius": 0.2, "fixed": [0], "norm": "L2", **BOUNDS}),
    "smooth under L1": (SOLVER.smooth, {"values": VALUES, "radius": 0.2, "norm": "L1", "lower": -np.inf}),
    "interpolate": (SOLVER.interpolate, {"values": VALUES, "known": [0, 2, 6], **BOUNDS}),
    "interpolate a load": (SOLVER.interpolate, {"values": VALUES, "known": [0, 2, 6], "load": 1}),
    "handle_weights": (SOLVER.handle_weights, {"vertices": [0, 2, 6], "bounded": False}),
    "modes": (SOLVER.modes, {"count": 2}),
    "energy": (SOLVER.energy, {"values": VALUES}),
    "density": (SOLVER.density, {"values": VALUES}),
    "smooth_shape": (
        smooth_shape,
        {
            "surface": SURFACE,
            "radius": 0.2,
            "energy": "HESSIAN",
            "norm": "L2",
            "steps": 1,
            "fixed": [0],
            "sharpen": True,
        },
    ),
}
JUNK = [None, "text", b"x", object(), {"a": 1}, {1}, len, 1j, 2.5, [], [None], ["a", "b"], [[0, 1], [2]], [[[[0] * 3]]]]
JUNK += [np.ones(2), np.ones(3, int), np.ones((9, 0)), np.full(9, 1j), np.full(9, "a"), np.full(9, None), 10**400]
FLAGS = {"weld", "entrywise", "bounded", "sharpen"}
"""These take whatever has a truth value, which an array of several items has not."""


@pytest.mark.parametrize(("call", "name"), [(call, name) for call in CALLS for name in CALLS[call][1]])
def test_junk_is_taken_or_refused_but_never_crashes(call, name):
    function, good = CALLS[call]
    function(**good)
    refused = []
    for junk in JUNK[:-1] if name == "steps" else JUNK:
        try:
            function(**good | {name: junk})
        except HessianError:
            refused.append(id(junk))
    arrays = [junk for junk in JUNK if isinstance(junk, np.ndarray)]
    must_refuse = arrays if name in FLAGS else JUNK[1:5]
    assert {id(junk) for junk in must_refuse} <= set(refused)


def test_the_error_names_the_argument():
    for call in (lambda: SOLVER.smooth(VALUES, None), lambda: smooth_shape(SURFACE, None)):
        with pytest.raises(HessianError, match=r"radius.*None"):
            call()
