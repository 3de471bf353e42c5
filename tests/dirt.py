"""Small meshes with every kind of fault, in seeded combinations."""

import numpy as np
import shapes


def _split(rng, points, faces):
    for index in np.flatnonzero(rng.random(len(faces)) < 0.3):
        copies = [points[vertex] for vertex in faces[index]]
        faces[index] = list(range(len(points), len(points) + len(copies)))
        points += copies


def _flip(rng, points, faces):
    faces[:] = [face[::-1] if rng.random() < 0.5 else face for face in faces]


def _slivers(rng, points, faces):
    """Poke triangles very near a side, or right on it."""
    for index in rng.choice(len(faces), 3, replace=False):
        face, height = faces[index], rng.choice([0, 1e-7, 1e-5, 1e-3])
        if len(face) == 3:
            a, b, c = face
            points.append((1 - height) * (0.4 * points[a] + 0.6 * points[b]) + height * points[c])
            faces[index] = [a, b, len(points) - 1]
            faces += [[b, c, len(points) - 1], [c, a, len(points) - 1]]


def _fins(rng, points, faces):
    for index in rng.choice(len(faces), 2):
        a, b = faces[index][:2]
        points.append((points[a] + points[b]) / 2 + rng.normal(0, 0.15, 3))
        faces.append([a, b, len(points) - 1])


def _duplicates(rng, points, faces):
    faces += [faces[index][:: rng.choice([1, -1])] for index in rng.choice(len(faces), 3)]


def _loose_parts(rng, points, faces):
    first = len(points)
    points += list(rng.normal(0, 0.5, 3) + rng.normal(0, 0.1, (6, 3)))
    faces += [[first, first + 1, first + 2], [int(rng.integers(first)), first + 3, first + 4]]


def _holes(rng, points, faces):
    faces[:] = [face for face in faces if rng.random() < 0.85]


FAULTS = [_holes, _slivers, _fins, _split, _flip, _duplicates, _loose_parts]


def dirty_mesh(seed):
    """Points of about unit size, faces, wires, and the names of the faults."""
    rng = np.random.default_rng(seed)
    clean = [shapes.quad_grid(6), shapes.jittered_square(6, seed), shapes.sphere(40), shapes.tube(0.3, 1, 6, 6)]
    points, faces = clean[seed % 4]
    points, faces = list(points + rng.normal(0, 0.02, points.shape) * [1, 1, rng.integers(2)]), faces.tolist()
    chosen = [fault for fault in FAULTS if rng.random() < 0.5]
    for fault in chosen:
        fault(rng, points, faces)
    wires = []
    if rng.random() < 0.3:
        wires = [[faces[0][0], len(points)], [len(points), len(points) + 1]]
        points += list(points[faces[0][0]] + rng.normal(0, 0.2, (2, 3)))
    return np.array(points), faces, wires, [fault.__name__ for fault in chosen]
