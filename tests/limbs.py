"""A tube around a chain of three bones, and what makes its weights sound."""

import shapes
from checks import close

TUBE = shapes.tube(0.2, 3, 12, 46)
Z = TUBE[0][:, 2]
CHAIN = {name: ((0, 0, k), (0, 0, k + 1)) for k, name in enumerate("ABC")}


def assert_sound(weights, limit=4):
    close(weights.sum(axis=1), 1, 1e-4)
    assert (weights > 0).sum(axis=1).max() <= limit
