"""Generated characters that are made of many shells. Each is about 1 tall, stands along Z, and faces -Y."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapes
from shapes import Array, Shape

HIP_RADIUS = 0.075
HAND_RADIUS = 0.024
SHOE_RADIUS = 0.04
LEG_X = 0.06
"""How far each leg's axis lies from the mirror plane."""
BENCH_SHELLS = 200


class Capsule(NamedTuple):
    start: Sequence[float]
    end: Sequence[float]
    radius: float


class Figure(NamedTuple):
    points: Array  # (vertices, 3)
    faces: Array  # (faces, 3)
    part: Array  # (vertices,) the name of each one's shell, such as "hand.L"
    pins: dict[str, int]  # A vertex for a handle on the head, the chest, the hips, and each elbow, hand, knee and foot.

    def of(self, *prefixes: str) -> Array:
        """(vertices,) true on the shells whose names start with one of these."""
        return np.asarray(np.any([np.char.startswith(self.part, prefix) for prefix in prefixes], axis=0))


@dataclass(frozen=True)
class Build:
    """How a figure is modelled. A negative gap is an overlap."""

    joints: str = "overlapping"
    """Or "end to end", as on a wooden mannequin, or "one piece", with only hands and shoes as further shells."""
    hand_gap: float = 0.2
    """From each hand to the hip, or to the skirt."""
    shoe_gap: float = 0.04
    has_soles: bool = False
    """Whether each shoe has a sole and a toe cap, which come as near to the other shoe as it does."""
    has_skirt: bool = False
    spacing: float = 0.015
    """About the length of an edge."""


def capsule(start: Sequence[float], end: Sequence[float], radius: float, spacing: float) -> Shape:
    """A closed shell of triangles: all points at `radius` from a segment."""
    length = float(np.linalg.norm(np.subtract(end, start)))
    latitudes = np.linspace(0, np.pi / 2, max(round(radius * np.pi / 2 / spacing), 2) + 1)[1:]
    along = np.linspace(0, length, round(length / spacing) + 1)[1:-1]
    cap_heights = radius * np.cos(latitudes)
    cap_radii = radius * np.sin(latitudes)
    skipped = 0 if length else 1  # A ball has one equator.
    heights = np.concatenate([-cap_heights, along, length + cap_heights[::-1][skipped:]])
    radii = np.concatenate([cap_radii, np.full(len(along), radius), cap_radii[::-1][skipped:]])
    around = 4 * max(round(radius * np.pi / 2 / spacing), 2)
    points, faces = _lathed(heights, radii, around)

    ring = np.arange(around)
    following = np.roll(ring, -1)
    last = len(points) - around
    bottom = np.column_stack([np.full(around, len(points)), following, ring])
    top = np.column_stack([np.full(around, len(points) + 1), last + ring, last + following])
    points = np.vstack([points, [0, 0, -radius], [0, 0, length + radius]])
    return points @ _axes_along(np.subtract(end, start)) + start, np.vstack([faces, bottom, top])


def fused(capsules: Sequence[Capsule], spacing: float) -> Shape:
    """The union of some capsules as one shell of triangles, by surface nets on a grid that is symmetric in X."""
    ends = np.array([point for each in capsules for point in each[:2]], dtype=float)
    counts = np.ceil((np.abs(ends).max(axis=0) + max(each.radius for each in capsules)) / spacing).astype(int) + 2
    grid = np.stack(np.meshgrid(*[np.arange(-count, count + 1) * spacing for count in counts], indexing="ij"), axis=-1)
    heights = np.full(grid.shape[:3], spacing)
    for each in capsules:
        low = (np.minimum(each.start, each.end) - each.radius) / spacing + counts - 1
        high = (np.maximum(each.start, each.end) + each.radius) / spacing + counts + 3
        box = tuple(map(slice, low.astype(int), high.astype(int)))
        heights[box] = np.minimum(heights[box], _height_over(each, grid[box]))

    # Each edge of the grid that crosses the surface gives a quad, through the four cells around it.
    quads = []
    crossings = []
    for axis in range(3):
        step, across, up = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        starts = np.argwhere(np.diff(heights < 0, axis=axis))
        before = heights[tuple(starts.T)]
        after = heights[tuple((starts + step).T)]
        crossings.append(grid[tuple(starts.T)] + np.outer(before / (before - after), step * spacing))
        cells = starts[:, None] - np.array([across + up, up, 0 * up, across])
        corners = np.ravel_multi_index(tuple(cells.transpose(2, 0, 1)), heights.shape)
        quads.append(np.where(before[:, None] < 0, corners, corners[:, ::-1]))
    _, vertices = np.unique(np.concatenate(quads).ravel(), return_inverse=True)
    sums = [np.bincount(vertices, np.repeat(column, 4)) for column in np.concatenate(crossings).T]
    return np.column_stack(sums) / np.bincount(vertices)[:, None], shapes.triangulated(vertices.reshape(-1, 4))


def assembled(parts: dict[str, Shape], places: dict[str, Sequence[float]] | None = None) -> Figure:
    """One mesh of the named shells, with a pin at the vertex nearest to each of the `places`."""
    points, faces = shapes.joined(*parts.values())
    part = np.repeat(list(parts), [len(each) for each, _ in parts.values()])
    pins = {name: int(shapes.nearest(points, place)) for name, place in (places or {}).items()}
    return Figure(points, np.array(faces), part, pins)


def figure(build: Build) -> Figure:
    """A humanoid whose arms hang beside it."""
    return assembled(_shells(build), _handle_places(build))


def many_shells(seed: int = 0) -> Figure:
    """A character of about 30,000 vertices in 200 shells: limbs, clothes over them, eyes, studs and hair cards."""
    build = Build(has_soles=True, spacing=0.0083)
    bones = capsules_of(build)
    parts = _shells(build)
    for name in ("chest", "hips", "upper arm.L", "upper arm.R", "thigh.L", "thigh.R"):
        start, end, radius = bones[name]
        parts[f"cloth {name}"] = capsule(start, end, radius + 0.005, build.spacing)
    for side, sign in (("L", 1), ("R", -1)):
        centre = (0.022 * sign, -0.045, 0.43)
        parts[f"eye.{side}"] = capsule(centre, centre, 0.012, 0.004)

    random = np.random.default_rng(seed)
    for index in range(80):
        parts[f"hair {index}"] = _hair_card(bones["head"], random)
    studded = np.vstack([points for name, (points, _) in parts.items() if name.startswith(("cloth", "shin", "fore"))])
    for index in range(BENCH_SHELLS - len(parts)):
        centre = random.choice(studded)
        parts[f"stud {index}"] = capsule(centre, centre, 0.007, 0.004)
    return assembled(parts, _handle_places(build))


def one_shell() -> Figure:
    """The form of `many_shells`, with as many vertices, as a single shell."""
    build = Build(has_soles=True)
    return assembled({"body": fused(list(capsules_of(build).values()), 0.0052)}, _handle_places(build))


def capsules_of(build: Build) -> dict[str, Capsule]:
    """The parts of the body and the shoes. Those that meet at a joint share an end."""
    capsules = {
        "head": Capsule((0, 0, 0.41), (0, 0, 0.44), 0.06),
        "neck": Capsule((0, 0, 0.3), (0, 0, 0.38), 0.025),
        "chest": Capsule((0, 0, 0.12), (0, 0, 0.25), 0.07),
        "hips": Capsule((0, 0, 0.0), (0, 0, 0.06), HIP_RADIUS),
    }
    hand_x = _hand_x(build)
    shoe_x = SHOE_RADIUS + build.shoe_gap / 2
    for side, sign in (("L", 1), ("R", -1)):
        shoulder = (0.075 * sign, 0, 0.28)
        elbow = ((0.11 + hand_x / 2) * sign, 0, 0.2)
        wrist = ((hand_x + 0.025) * sign, 0, 0.08)
        knee = (LEG_X * sign, 0, -0.25)
        ankle = ((shoe_x + 0.005) * sign, 0, -0.43)
        capsules |= {
            f"upper arm.{side}": Capsule(shoulder, elbow, 0.026),
            f"forearm.{side}": Capsule(elbow, wrist, 0.02),
            f"hand.{side}": Capsule(wrist, (hand_x * sign, 0, 0.01), HAND_RADIUS),
            f"thigh.{side}": Capsule((0.05 * sign, 0, -0.06), knee, 0.034),
            f"shin.{side}": Capsule(knee, ankle, 0.024),
            f"shoe.{side}": Capsule((shoe_x * sign, 0.01, -0.45), (shoe_x * sign, -0.07, -0.45), SHOE_RADIUS),
        }
        if build.has_soles:
            inner_x = (0.02 + build.shoe_gap / 2) * sign
            toe = (inner_x, -0.1, -0.45)
            capsules[f"shoe.{side} sole"] = Capsule((inner_x, 0.02, -0.48), (inner_x, -0.08, -0.48), 0.02)
            capsules[f"shoe.{side} cap"] = Capsule(toe, toe, 0.02)
    return capsules


def _shells(build: Build) -> dict[str, Shape]:
    capsules = capsules_of(build)
    parts = {}
    if build.joints == "one piece":
        in_body = [name for name in capsules if not name.startswith(("hand", "shoe"))]
        parts["body"] = fused([capsules.pop(name) for name in in_body], build.spacing)
    if build.joints == "end to end":
        for side in "LR":
            for parent, child in (("upper arm", "forearm"), ("hand", "forearm"), ("thigh", "shin"), ("shoe", "shin")):
                capsules[f"{child}.{side}"] = _drawn_back(capsules[f"{child}.{side}"], capsules[f"{parent}.{side}"])
    parts |= {name: capsule(*each, build.spacing) for name, each in capsules.items()}
    if build.has_skirt:
        heights = np.linspace(-0.2, 0.08, round(0.28 / build.spacing) + 1)
        radii = np.interp(heights, [-0.2, -0.05, 0.01, 0.08], [0.11, 0.092, HIP_RADIUS + 0.008, HIP_RADIUS])
        parts["skirt"] = _lathed(heights, radii, 4 * round(0.14 / build.spacing))
    return parts


def _hand_x(build: Build) -> float:
    """How far the centre of each hand's tip lies from the mirror plane."""
    return HIP_RADIUS + (0.008 if build.has_skirt else 0) + build.hand_gap + HAND_RADIUS


def _handle_places(build: Build) -> dict[str, Sequence[float]]:
    capsules = capsules_of(build)
    places: dict[str, Sequence[float]] = {"head": (0, 0, 0.5), "chest": (0, -0.07, 0.22), "hips": (0, -0.08, 0.03)}
    for side in "LR":
        for name, part in (("elbow", "upper arm"), ("hand", "hand"), ("knee", "thigh"), ("foot", "shoe")):
            _, (x, y, z), radius = capsules[f"{part}.{side}"]
            places[f"{name}.{side}"] = (x + 0.6 * radius * np.sign(x), y - 0.8 * radius, z)
    return places


def _height_over(shape: Capsule, places: Array) -> Array:
    """The signed distance of places (..., 3) from a capsule."""
    offsets = places - shape.start
    axis = np.subtract(shape.end, shape.start)
    along = np.clip(offsets @ axis / max(axis @ axis, 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(offsets - along[..., None] * axis, axis=-1) - shape.radius)


def _drawn_back(shape: Capsule, other: Capsule) -> Capsule:
    """A capsule, shortened until it only touches the other."""
    axis = np.linspace(shape.start, shape.end, 200)
    clear = axis[_height_over(other, axis) >= shape.radius]
    return Capsule(clear[0], clear[-1], shape.radius)


def _lathed(heights: Array, radii: Array, around: int) -> Shape:
    """An open surface of revolution about Z, ring after ring. It faces outward if the `heights` rise."""
    turns = 2 * np.pi * np.arange(around) / around
    points = np.stack(
        np.broadcast_arrays(np.outer(radii, np.cos(turns)), np.outer(radii, np.sin(turns)), heights[:, None])
    )
    here = np.arange((len(heights) - 1) * around)
    beside = here - here % around + (here + 1) % around
    quads = np.column_stack([here, beside, beside + around, here + around])
    return points.reshape(3, -1).T, shapes.triangulated(quads)


def _axes_along(direction: Array) -> Array:
    """(3, 3) right-handed axes as rows, the last along the `direction`, or along Z if that is zero."""
    length = np.linalg.norm(direction)
    third = direction / length if length else np.array([0.0, 0.0, 1.0])
    first = np.cross([0, 1, 0] if abs(third[1]) < 0.9 else [0, 0, 1], third)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(third, first), third])


def _hair_card(head: Capsule, random: np.random.Generator) -> Shape:
    """A strip that starts on the scalp, and lifts off it on its way down the back or the side of the head."""
    points, quads = shapes.quad_grid(3, 10)
    across = points[:, 0]
    along = points[:, 1] + 0.5
    azimuth = random.uniform(-0.5, np.pi + 0.5) + 0.3 * across
    polar = random.uniform(0.25, 1.0) + 1.2 * along
    directions = np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
    radii = head.radius + random.uniform(0.005, 0.03) * along
    return directions * radii[:, None] + head.end, shapes.triangulated(quads)
