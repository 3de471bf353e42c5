"""A figure that stands on two flat feet bends its knees to the front, without being told."""

from functools import cache

import numpy as np
import pytest
import shapes
from models.shells import LEG_X, Build, figure
from scipy.spatial.transform import Rotation

from hessian_tools.core import Surface
from hessian_tools.core.handles.anchors import Anchor
from hessian_tools.core.handles.subspace import Material
from hessian_tools.core.task_solver import TaskSolver
from hessian_tools.core.tasks import run

MODEL = figure(Build(joints="one piece", spacing=0.02))
HANDLES = ["foot.L", "foot.R", "hips", "chest", "head", "hand.L", "hand.R"]
TURNS = {"Z up": (0, 0, 0), "Y up": (-90, 0, 0), "facing +Y": (0, 0, 180), "on its back": (90, 0, 0)}
HIP, KNEE, ANKLE = shapes.nearest(MODEL.points, [(LEG_X + 0.03, 0, height) for height in (-0.08, -0.25, -0.4)])
FOOT_MOVES = {"crouch": (0, 0, 0.1), "lean": (0, 0.05, 0.1), "foot ahead": (0, -0.1, 0.12), "kick": (0, -0.25, 0.25)}


@cache
def bound(stance, holds_feet=True):
    turn = Rotation.from_euler("xyz", TURNS[stance], degrees=True)
    solver = TaskSolver(Surface(turn.apply(MODEL.points), MODEL.faces))
    anchors = [Anchor((MODEL.pins[name],), (1.0,)) for name in HANDLES]
    material = Material(np.zeros(len(MODEL.points)), None, loose_follow=True)
    ties = run(solver.tie(anchors, ()))
    holds = [holds_feet and name.startswith("foot") for name in HANDLES]
    return turn, run(solver.bind_rigid(anchors, holds, material, None, ties))


def pose(stance, move, bend=0.0):
    """The figure with its left foot moved, turned back so that it faces -Y."""
    turn, binding = bound(stance)
    motions = np.tile(np.eye(4), (len(HANDLES), 1, 1))
    motions[0, :3, 3] = turn.apply(move)
    bends = bend * (np.arange(len(HANDLES)) == 0)
    return turn.inv().apply(binding.deform([turn.apply(MODEL.points)], motions, bends=bends)[0])


def flexion(points):
    """The sine of the knee's angle, positive if it points to the front."""
    thigh, shin = points[KNEE] - points[HIP], points[ANKLE] - points[KNEE]
    return np.cross(thigh, shin)[0] / np.linalg.norm(thigh) / np.linalg.norm(shin)


@pytest.mark.parametrize("stance", ["Z up", "Y up", "facing +Y"])
@pytest.mark.parametrize("move", FOOT_MOVES)
def test_a_knee_points_the_way_of_the_toes(stance, move):
    assert flexion(pose(stance, FOOT_MOVES[move])) > 0.3


def test_half_a_turn_of_bend_still_sends_a_knee_back():
    assert flexion(pose("Z up", FOOT_MOVES["crouch"], np.pi)) < -0.3


@pytest.mark.parametrize(
    ("stance", "holds_feet", "legs"), [("Z up", True, [0, 1]), ("Z up", False, []), ("on its back", True, [])]
)
def test_only_the_held_legs_of_a_standing_figure_are_firm(stance, holds_feet, legs):
    assert np.flatnonzero(bound(stance, holds_feet)[1].tables.limbs.firmness).tolist() == legs


@pytest.mark.parametrize(("start", "end"), [((0, 0, 0), (0, 0, 0.15)), ((0, 0.2, 0.15), (0, -0.25, 0.2))])
def test_a_firm_knee_does_not_pop(start, end):
    moves = np.linspace(start, end, 31)
    steps = np.linalg.norm(np.diff([pose("Z up", move) for move in moves], axis=0), axis=2)
    assert steps.max() < 6 * np.linalg.norm(moves[1] - moves[0])
