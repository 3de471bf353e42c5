"""Carry a change of the body's shape, such as a shape key, over to a garment.

Matched nodes ride on their closest triangles, the others are interpolated from those, and whatever ends up inside the
body is pushed back out. Hard pieces then take the nearest rigid motion.
"""

import numpy as np

from ..arrays import Floats, Ints, from_rows, group_members, lengths, unit
from ..geometry.surface import Surface
from ..geometry.volumes import vertex_normals
from ..tasks import Task
from .clearance import Clearance
from .hard_pieces import rigid_offsets
from .inpainting import Inpainter
from .matching import Matches
from .projection import MakeFinder

FRAME_DAMPING = 1e-6
"""Damps the solve for a node's coordinates in its triangle's frame, which is singular if the triangle has no area."""
MAX_FITTED_PIECES = 20
"""Only so many of the largest pieces get an affine map of their own, since each costs a fit for every shape."""
FEWEST_SAMPLES = 10
"""An affine map is fitted to at least so many matched nodes. It would explain any moves of as few as four."""
MOST_SAMPLES = 1000
"""And to at most so many, which keeps the fit quick."""
FLAT = 1e-3
"""A direction in which the samples spread less than this share of their widest does not count in the fit."""


class ShapeTransfer:
    """Gives the garment's offsets for one shape of the body after another. All share the inpainter's factorisation."""

    def __init__(self, matches: Matches, inpainter: Inpainter, make_finder: MakeFinder, rigid_labels: Ints) -> None:
        """`rigid_labels` are the `hard_pieces.rigid_groups`."""
        self._rigid_labels = rigid_labels
        self._matches = matches
        self._inpainter = inpainter
        self._cloth_points = inpainter.cloth.points
        self._riders = _Riders(matches, self._cloth_points)
        self._pieces = _pieces_to_fit(inpainter.cloth)
        self._clearance = Clearance(matches, self._cloth_points, make_finder)

    def offsets(self, moves: Floats) -> Task[Floats]:
        """(garment's nodes, 3) how the garment moves when the body makes its `moves` (body's nodes, 3)."""
        if not moves.any():
            return np.zeros(self._cloth_points.shape)
        body_points = self._matches.body.points + moves
        body_normals = vertex_normals(body_points, self._matches.triangles)
        carried = self._riders.offsets(body_points, body_normals)

        # Interpolation on a curved surface bends an affine map, so one that moves a whole piece is taken out first.
        affine = self._affine_part(carried)
        offsets = yield from self._inpainter.fill(carried - affine)
        offsets = affine + offsets

        self._clearance.push_out(offsets, body_points, body_normals, has_moved=moves.any(axis=1))
        self._harden(offsets, carried)
        return offsets

    def _harden(self, offsets: Floats, carried: Floats) -> None:
        """Make the hard pieces' `offsets` rigid, in place. One that is not on cloth goes by all the skin around it."""
        hard = np.flatnonzero(self._rigid_labels >= 0)
        is_hung = self._matches.is_accessory[hard] | self._matches.is_hair[hard]
        wanted = np.where(is_hung[:, None], offsets[hard], carried[hard])
        offsets[hard] = wanted
        if wanted.any():
            masses = self._inpainter.cloth.mass[hard]
            offsets[hard] = rigid_offsets(self._cloth_points[hard], wanted, self._rigid_labels[hard], masses)

    def _affine_part(self, carried: Floats) -> Floats:
        """(nodes, 3) the offsets under an affine map that explains nearly all of the matched nodes' `carried` ones.

        The whole garment is fitted first, and a piece's own map then takes its place. Where none fits, they are zero.
        """
        affine = np.zeros(carried.shape)
        all_nodes = np.arange(len(carried))
        for nodes in [all_nodes, *self._pieces]:
            matched = nodes[self._inpainter.known[nodes]]
            stride = len(nodes) // MOST_SAMPLES + 1
            sample = matched[::stride]
            if len(sample) < FEWEST_SAMPLES or not carried[sample].any():
                continue
            fit = _AffineFit(self._cloth_points[sample], carried[sample])
            if fit.trust:
                affine[nodes] = fit.trust * fit.offsets_at(self._cloth_points[nodes])
        return affine


class _Riders:
    """Carries each node of the garment along with its closest triangle of the body.

    A node keeps its coordinates in a frame of two sides of that triangle and the body's smooth unit normal. So its gap
    to the skin turns with the skin, and keeps its height.
    """

    def __init__(self, matches: Matches, cloth_points: Floats) -> None:
        body = matches.body
        self._at_closest = matches.rows
        body_normals = vertex_normals(body.points, matches.triangles)
        frames = _frames(body.points[matches.corners], unit(self._at_closest @ body_normals))
        gaps = cloth_points - self._at_closest @ body.points
        along_first, along_second, heights = _coordinates_in(frames, gaps).T

        foot_shares = matches.shares + np.column_stack([-along_first - along_second, along_first, along_second])
        self._at_feet = from_rows(foot_shares, matches.corners, body.size)
        """Reads each node's foot: the point of its triangle's plane from which the normal leads to the node."""
        self._heights: Floats = heights
        """(nodes,) how far each is from its foot."""
        self._at_rest = self._positions(body.points, body_normals)
        """(nodes, 3) Offsets start from these and not from the cloth's points, so the damping's error cancels."""

    def offsets(self, body_points: Floats, body_normals: Floats) -> Floats:
        """(nodes, 3) how far each is carried when the body takes these points and normals."""
        return self._positions(body_points, body_normals) - self._at_rest

    def _positions(self, body_points: Floats, body_normals: Floats) -> Floats:
        normals = unit(self._at_closest @ body_normals)
        return self._at_feet @ body_points + self._heights[:, None] * normals


def _frames(triangles: Floats, normals: Floats) -> Floats:
    """(k, 3, 3) matrices whose columns are the sides from the first corner of each triangle, and then its normal."""
    first_sides = triangles[:, 1] - triangles[:, 0]
    second_sides = triangles[:, 2] - triangles[:, 0]
    return np.stack([first_sides, second_sides, normals], axis=2)


def _coordinates_in(frames: Floats, vectors: Floats) -> Floats:
    """(k, 3) the x with frames · x = vectors, by damped least squares.

    The axes are scaled to length 1 for the solve, so that the damping does not depend on the mesh's units.
    """
    axis_lengths = np.maximum(lengths(frames.swapaxes(1, 2)), 1e-100)
    unit_frames = frames / axis_lengths[:, None]
    transposed = unit_frames.swapaxes(1, 2)
    gram = transposed @ unit_frames + FRAME_DAMPING * np.eye(3)
    along_unit_axes = np.linalg.solve(gram, transposed @ vectors[:, :, None])
    return along_unit_axes[:, :, 0] / axis_lengths


def _pieces_to_fit(cloth: Surface) -> list[Ints]:
    """The nodes of each piece that gets an affine map of its own. A lone piece needs none besides the garment's."""
    pieces = [nodes for nodes in group_members(cloth.piece, cloth.piece_count) if len(nodes) > 3]
    pieces.sort(key=lambda nodes: -cloth.piece_size[cloth.piece[nodes[0]]])
    return pieces[:MAX_FITTED_PIECES] if len(pieces) > 1 else []


class _AffineFit:
    """The affine map from `points` (k, 3) to their `offsets` (k, 3) that fits best, by least squares."""

    def __init__(self, points: Floats, offsets: Floats) -> None:
        self._centre = points.mean(axis=0)
        self._mean_offset = offsets.mean(axis=0)
        centred_points = points - self._centre
        centred_offsets = offsets - self._mean_offset
        self._linear = np.linalg.lstsq(centred_points, centred_offsets, rcond=FLAT)[0]

        residual = centred_offsets - centred_points @ self._linear
        self.trust = np.clip(1.25 - 5 * np.linalg.norm(residual) / np.linalg.norm(offsets), 0, 1)
        """1 if the map leaves up to 5% of the offsets unexplained, falling linearly to 0 at 25%."""

    def offsets_at(self, points: Floats) -> Floats:
        return self._mean_offset + (points - self._centre) @ self._linear
