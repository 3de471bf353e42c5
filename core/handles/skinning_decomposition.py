"""Fit rigid bones and their weights to an animation, after Le and Deng's Smooth Skinning Decomposition (2012).

It alternates between the best motion of each bone for the weights, and the best weights of each vertex for the motions.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..arrays import TINY, Floats, Ints, Sparse, from_rows, group_mean, in_chunks, lengths
from ..tasks import Task, subtask

BONE_COUNTS = (24, 40, 64)
"""Each is tried in turn. Fewer than 24 leave a limb without an elbow, and some engines take no more than 64."""
GOOD_ENOUGH = 0.004
"""Of the mesh's diagonal. More bones are tried while some vertex strays further."""
KEY_POSES = 16
FITTED_VERTICES = 4000
"""The rounds look at so many poses and vertices, each as unlike the others as can be. The last one looks at all."""
USUAL_LIMIT = 4
"""Engines play so many bones on a vertex. Fitted weights that they had to cut would miss by far more."""
CANDIDATES = 8
"""A vertex takes its weights from among so many nearest bones."""
SHEPARD_BONES = 4
"""Its first weights are on this many of them."""
SHARE_LENGTH = 0.2
"""Of the diagonal. Vertices of different handles count as this much further apart, so no bone holds both legs."""
PRIOR_LENGTH = 0.002
"""Of the diagonal. Changing a first weight by 1 costs as much as this error. Still parts then keep smooth weights."""
CENTRING_ROUNDS = 5
ROUNDS = 12
SWEEPS = 8
"""Over all bones, for each fit of their motions. Neighbours share vertices, so each must allow for the others."""


class Animation(NamedTuple):
    rest: Floats
    """(vertices, 3)"""
    poses: Floats
    """(frames, vertices, 3)"""
    shares: Floats
    """(vertices, handles) which handles each vertex belongs to."""
    normal: Floats | None
    """(3,) if the mesh is flat and stays in its plane. The bones then only turn about that, which keeps its layers."""


class Decomposition(NamedTuple):
    centres: Floats
    """(bones, 3) at rest."""
    weights: Floats
    """(vertices, bones)"""
    motions: Floats
    """(frames, bones, 4, 4) rigid."""
    error: float
    """The furthest that a vertex lies from its pose."""


class _Influences(NamedTuple):
    bones: Ints
    weights: Floats
    """(vertices, candidates) each."""


def decompose(animation: Animation, limit: int) -> Task[Decomposition]:
    """Bones that play the animation, with at most `limit` on a vertex, or `USUAL_LIMIT` if that is 0."""
    size = max(float(lengths(np.ptp(animation.rest, axis=0))), TINY)
    trials: list[Decomposition] = []
    for index, count in enumerate(BONE_COUNTS):
        task = _decompose(animation, count, limit or USUAL_LIMIT, size)
        trial = yield from subtask(task, index / len(BONE_COUNTS), (index + 1) / len(BONE_COUNTS))
        trials.append(trial)
        if trial.error <= GOOD_ENOUGH * size:
            break
    return min(trials, key=lambda trial: trial.error)


def _decompose(animation: Animation, count: int, limit: int, size: float) -> Task[Decomposition]:
    rest, poses, shares, normal = animation
    probes = poses[:, :: max(len(rest) // FITTED_VERTICES, 1)].reshape(len(poses), -1)
    keys = poses[_farthest(probes, KEY_POSES)].astype(np.float64)
    # Vertices are near each other if they are so in every pose, so parts that only touch at rest get their own bones.
    tracks = np.concatenate([rest[None], keys]).swapaxes(0, 1).reshape(len(rest), -1) / np.sqrt(len(keys) + 1)
    features = np.column_stack([tracks, SHARE_LENGTH * size * shares])
    fitted = _farthest(rest, FITTED_VERTICES) if len(rest) > FITTED_VERTICES else np.arange(len(rest))
    seeds = _seeds(features[fitted], count)
    prior = _shepard_weights(cdist(features, seeds))
    stiffness = len(keys) * (PRIOR_LENGTH * size) ** 2

    def best_weights(vertices: Ints, maps: Floats) -> _Influences:
        def of_chunk(chunk: slice) -> Floats:
            own = vertices[chunk]
            return _fit_weights(rest[own], keys[:, own], maps, _rows(prior, own), stiffness, limit)

        return _Influences(prior.bones[vertices], in_chunks(of_chunk, len(vertices)))

    influences = _rows(prior, fitted)
    maps = None
    for step in range(ROUNDS):
        yield step / ROUNDS
        maps = _fit_maps(rest[fitted], keys[:, fitted], _matrix(influences, len(seeds)), normal, maps)
        influences = best_weights(fitted, maps)
    assert maps is not None
    weights = _matrix(best_weights(np.arange(len(rest)), maps), len(seeds))
    weights = weights[:, np.unique(weights.indices)]
    return _finished(animation, weights)


def _finished(animation: Animation, weights: Sparse) -> Decomposition:
    """The decomposition with these `weights` (vertices, bones), over all the frames."""
    rest, poses, _, normal = animation
    maps = None
    for _ in range(ROUNDS // 2):
        maps = _fit_maps(rest, poses, weights, normal, maps)
    assert maps is not None
    skin = _skinning_matrix(rest, weights)
    error = max(lengths(skin @ each.reshape(-1, 3) - pose).max() for each, pose in zip(maps, poses, strict=True))
    motions = np.tile(np.eye(4), (*maps.shape[:2], 1, 1))
    motions[:, :, :3] = maps.swapaxes(2, 3)
    dense = weights.toarray()
    return Decomposition(dense.T @ rest / dense.sum(axis=0)[:, None], dense, motions, float(error))


def _rows(influences: _Influences, vertices: Ints) -> _Influences:
    return _Influences(influences.bones[vertices], influences.weights[vertices])


def _matrix(influences: _Influences, bone_count: int) -> Sparse:
    """(vertices, bones) without stored zeros."""
    matrix = from_rows(influences.weights, influences.bones, bone_count).copy()
    matrix.eliminate_zeros()
    return matrix


def _farthest(points: Floats, count: int) -> Ints:
    """The indices of up to `count` distinct points (n, k), each as far from those before it as can be."""
    distances = lengths(points - points.mean(axis=0)) + np.ptp(points) + 1
    chosen: list[int] = []
    while len(chosen) < count and distances.max() > 0:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, lengths(points - points[chosen[-1]]))
    return np.array(chosen)


def _seeds(features: Floats, count: int) -> Floats:
    """(bones, k) the centres of up to `count` clusters, by Lloyd's method from farthest points."""
    seeds = features[_farthest(features, count)]
    for _ in range(CENTRING_ROUNDS):
        _, cluster = np.unique(cdist(features, seeds).argmin(axis=1), return_inverse=True)
        seeds = group_mean(features, cluster, int(cluster.max()) + 1)
    return seeds


def _shepard_weights(distances: Floats) -> _Influences:
    """Each vertex's candidates by its `distances` (vertices, bones), with weights that fade to zero continuously."""
    bones = np.argsort(distances, axis=1, kind="stable")[:, :CANDIDATES]
    nearest = np.take_along_axis(distances, bones, axis=1)
    reach = nearest[:, min(SHEPARD_BONES, bones.shape[1] - 1), None]
    weights = np.maximum(1 - nearest / np.maximum(reach, TINY), 0) ** 2
    weights[:, 0] += TINY
    return _Influences(bones, weights / weights.sum(axis=1, keepdims=True))


def _skinning_matrix(rest: Floats, weights: Sparse) -> Sparse:
    """(vertices, 4 × bones) whose product with the bones' maps, stacked as (4 × bones, 3), is the pose."""
    entries = weights.tocoo()
    values = entries.data[:, None] * np.pad(rest, ((0, 0), (0, 1)), constant_values=1)[entries.row]
    columns = 4 * entries.col[:, None] + np.arange(4)
    shape = (len(rest), 4 * weights.shape[1])
    return sparse.csr_matrix((values.ravel(), (np.repeat(entries.row, 4), columns.ravel())), shape)


def _fit_maps(rest: Floats, poses: Floats, weights: Sparse, normal: Floats | None, start: Floats | None) -> Floats:
    """(frames, bones, 4, 3) rigid maps of rows (x, y, z, 1), fitted one bone at a time from the `start`.

    Without a start, each bone is first fitted as if it moved its vertices alone.
    """
    count = weights.shape[1]
    if start is None:
        alone = _skinning_matrix(rest, weights)
        ones = np.pad(rest, ((0, 0), (0, 1)), constant_values=1)
        grams = (alone.T @ ones).reshape(count, 4, 4)
        moments = np.array([alone.T @ pose for pose in poses]).reshape(-1, count, 4, 3)
        start = np.stack([_rigid_fit(grams[bone], moments[:, bone], normal) for bone in range(count)], axis=1)

    skin = _skinning_matrix(rest, weights)
    gram = (skin.T @ skin).toarray()
    moments = np.array([skin.T @ pose for pose in poses])
    maps = start.reshape(len(poses), -1, 3).copy()
    for _ in range(SWEEPS):
        for bone in np.unique(weights.indices):
            rows = slice(4 * bone, 4 * bone + 4)
            maps[:, rows] = 0
            maps[:, rows] = _rigid_fit(gram[rows, rows], moments[:, rows] - gram[rows] @ maps, normal)
    return maps.reshape(-1, count, 4, 3)


def _rigid_fit(gram: Floats, moments: Floats, normal: Floats | None) -> Floats:
    """(frames, 4, 3) Kabsch's best rigid maps, from the normal equations `gram` (4, 4) · map = `moments`."""
    total = max(gram[3, 3], TINY)
    centre = gram[3, :3] / total
    goals = moments[:, 3] / total
    covariances = moments[:, :3] - total * centre[:, None] * goals[:, None]
    if normal is not None:
        in_plane = np.eye(3) - np.outer(normal, normal)
        covariances = in_plane @ covariances @ in_plane
        # A term along the normal that outweighs the rest makes the best rotation keep it.
        outweighing = 2 * np.abs(covariances).sum(axis=(1, 2)) + TINY
        covariances = covariances + outweighing[:, None, None] * np.outer(normal, normal)
    left, _, right = np.linalg.svd(covariances)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = left @ right
    return np.concatenate([rotations, (goals - centre @ rotations)[:, None]], axis=1)


def _fit_weights(rest: Floats, poses: Floats, maps: Floats, prior: _Influences, stiffness: float, limit: int) -> Floats:
    """(vertices, candidates) weights that are not negative, sum to 1, and of which at most `limit` are not zero.

    It solves with the sum alone, strikes out the least weight if that is negative or one too many, and solves again.
    """
    ones = np.pad(rest, ((0, 0), (0, 1)), constant_values=1)
    count = prior.bones.shape[1]
    gram = np.tile(stiffness * np.eye(count), (len(rest), 1, 1))
    for of_frame, pose in zip(maps, poses, strict=True):
        misses = np.einsum("ni,ncij->ncj", ones, of_frame[prior.bones]) - pose[:, None]
        gram += misses @ misses.swapaxes(1, 2)
    sides = np.stack([stiffness * prior.weights, np.ones_like(prior.weights)], axis=2)

    is_active = np.ones(prior.bones.shape, dtype=bool)
    for _ in range(count):
        reduced = np.where(is_active[:, None] & is_active[:, :, None], gram, np.eye(count))
        pulled, uniform = np.linalg.solve(reduced, sides * is_active[:, :, None]).transpose(2, 0, 1)
        weights = pulled + uniform * ((1 - pulled.sum(axis=1)) / uniform.sum(axis=1))[:, None]
        strikes = np.flatnonzero((weights.min(axis=1) < 0) | (is_active.sum(axis=1) > limit))
        if not len(strikes):
            break
        is_active[strikes, np.where(is_active, weights, np.inf).argmin(axis=1)[strikes]] = False
    return np.asarray(weights)
