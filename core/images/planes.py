"""A plane for each island of an image, taken out before smoothing and put back after, so that ramps stay exact."""

from functools import partial

import numpy as np

from ..arrays import Array, group_mean

Box = tuple[slice, slice]


def fit_planes(colors: Array, labels: Array, border: Array) -> Array:
    """(k, 3, labels) the slopes and the level of the plane that fits each island's border."""
    places, island, count = np.argwhere(border), labels[border], int(labels.max()) + 1

    def fit(values: Array, counted: Array | None) -> Array:
        mean = partial(group_mean, group=island, count=count, weights=counted)
        centres = mean(places)
        offsets = places - centres[island]
        spread = mean((offsets[:, :, None] * offsets[:, None]).reshape(-1, 4)).reshape(-1, 2, 2)
        slopes = np.linalg.solve(spread + 1e-9 * np.eye(2), mean(offsets * values[:, None])[:, :, None])[:, :, 0]
        return np.vstack([slopes.T, mean(values) - (slopes * centres).sum(axis=1)])

    def fit_without_outliers(values: Array) -> Array:
        first = fit(values, None)
        squares = ((first[:2, island].T * places).sum(axis=1) + first[2, island] - values) ** 2
        usual = squares <= 25 * group_mean(squares, island, count)[island]
        return first if usual.all() else fit(values, usual)

    return np.array([fit_without_outliers(values) for values in colors[border].T])


def measured_from(planes: Array, box: Box) -> Array:
    """The same planes, with their levels at the first corner of a box."""
    moved = planes.copy()
    moved[:, 2] += planes[:, 0] * box[0].start + planes[:, 1] * box[1].start
    return moved


def add_planes(values: Array, planes: Array, labels: Array) -> None:
    """Add to each pixel its island's plane. Rows change label in few places, so each run is filled as one."""
    columns = np.arange(values.shape[1])
    if planes.shape[1] == 2:
        values += (planes[0, 1] * np.arange(len(values)) + planes[2, 1]).astype(values.dtype)[:, None]
        values += (planes[1, 1] * columns).astype(values.dtype)
        return
    for row, (line, own) in enumerate(zip(values, labels, strict=True)):
        starts = np.append(0, np.flatnonzero(own[1:] != own[:-1]) + 1)
        (down, across, level), runs = planes[:, own[starts]], np.append(starts[1:], len(own)) - starts
        line += (level + row * down).repeat(runs) + across.repeat(runs) * columns
