"""The same mesh in another place or in another form, for results that must not depend on either."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

SEEDS = st.integers(0, 1000)


@dataclass(frozen=True)
class Similarity:
    seed: int
    scale: float = 1.0

    @property
    def matrix(self):
        """(4, 4) with a move of a few units, at the new scale."""
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.random(random_state=self.seed).as_matrix()
        matrix[:3, 3] = np.random.default_rng(self.seed).normal(scale=3, size=3)
        matrix[:3] *= self.scale
        return matrix

    def __call__(self, points):
        matrix = self.matrix
        return np.asarray(points) @ matrix[:3, :3].T + matrix[:3, 3]


RIGID_MOTIONS = st.builds(Similarity, SEEDS)
SIMILARITIES = st.builds(Similarity, SEEDS, st.sampled_from([1e-4, 0.03, 1.0, 1e4]))


def scrambled(shape, seed):
    """The mesh with its vertices and faces shuffled and half the faces flipped, and each old vertex's new index."""
    points, faces = shape
    rng = np.random.default_rng(seed)
    new_index = rng.permutation(len(points))
    new_points = points[np.argsort(new_index)]
    new_faces = rng.permutation(new_index[faces])
    is_flipped = rng.random(len(faces)) < 0.5
    new_faces[is_flipped] = new_faces[is_flipped, ::-1]
    return (new_points, new_faces), new_index
