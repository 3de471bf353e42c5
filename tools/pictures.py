"""Draw fields and surfaces with matplotlib."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image
from shapes import Array


def sheet(rows: int, columns: int, size: float = 2.3) -> tuple[Figure, Any]:
    figure = Figure(figsize=(size * columns, (size + 0.25) * rows), dpi=100, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def frame(axes: Any, title: str) -> None:
    axes.set_aspect("equal", "datalim")
    axes.set_title(title, fontsize=9)
    axes.autoscale_view()
    axes.axis("off")


def field(
    axes: Any,
    points: Array,
    faces: Array,
    values: Array,
    title: str = "",
    span: Sequence[float] | None = None,
    marks: Array | None = None,
    bands: int = 14,
) -> None:
    """Bands and isolines on the triangles that face up, seen from above, with a dot at each of the `marks`."""
    low, high = span or (values.min(), values.max())
    levels = np.linspace(low - 1e-4 - 0.02 * (high - low), high + 2e-4 + 0.02 * (high - low), bands + 1)
    mesh = points[:, 0], points[:, 1], faces[np.linalg.det(np.diff(points[faces, :2], axis=1)) > 0], values
    axes.tricontourf(*mesh, levels=levels, cmap="YlGnBu_r", extend="both")
    axes.tricontour(*mesh, levels=levels, colors="#00000070", linewidths=0.5, linestyles="solid")
    if marks is not None:
        axes.scatter(marks[:, 0], marks[:, 1], s=22, c="#ffb000", edgecolors="black", linewidths=0.7, zorder=9)
    frame(axes, title)


def textured(axes: Any, points: Array, faces: Array, uvs: Array, picture: Array, title: str, marks: Array) -> None:
    """A mesh seen from above, with a `picture` on it and a dot at each of the `marks`."""
    height, width = picture.shape[:2]
    steps = np.array([(a, b, 14 - a - b) for a in range(15) for b in range(15 - a)]) / 14
    places, texels = ((steps @ each[faces]).reshape(-1, each.shape[1]) for each in (points, uvs))
    colors = picture[
        np.minimum((texels[:, 1] * height).astype(int), height - 1),
        np.minimum((texels[:, 0] * width).astype(int), width - 1),
    ]
    order = [index for index in np.argsort(places[:, 2], kind="stable") if colors[index, 3] > 0.5]
    axes.scatter(places[order, 0], places[order, 1], s=0.4, c=colors[order, :3], linewidths=0)
    axes.scatter(marks[:, 0], marks[:, 1], s=22, c="#ffb000", edgecolors="black", linewidths=0.7, zorder=9)
    frame(axes, title)


def curves(axes: Any, lines: dict[str, tuple[Array, Array, str]], title: str, scale: str = "linear") -> None:
    """Each line has its x, its y and a matplotlib style."""
    for label, (x, y, style) in lines.items():
        axes.plot(x, y, style, label=label, markersize=4)
    axes.set(xscale=scale, yscale=scale)
    axes.set_title(title, fontsize=9)
    axes.tick_params(labelsize=7)
    axes.tick_params(which="minor", labelbottom=False)
    axes.legend(fontsize=7, frameon=False)


def solid(
    axes: Any,
    points: Array,
    faces: Array,
    title: str = "",
    values: Array | None = None,
    turn: float = 30,
    tilt: float = 55,
    marks: Any = (),
    back_light: float = 1.0,
) -> None:
    """Flat-shaded triangles, Z up, with a dot at each of the `marks`. `values` are colours, or run from 0 to 1."""
    a, b = np.radians([turn, tilt])
    around = np.array([[np.cos(a), -np.sin(a), 0], [np.sin(a), np.cos(a), 0], [0, 0, 1]])
    over = np.array([[1, 0, 0], [0, np.cos(b), np.sin(b)], [0, -np.sin(b), np.cos(b)]])
    corners = (points @ (over @ around).T)[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    is_back = normals[:, 2] < 0
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30) * np.where(is_back, -1, 1)[:, None]
    light = (0.3 + 0.7 * np.clip(normals @ [-0.55, 0.45, 0.7], 0, 1)) * np.where(is_back, back_light, 1)
    tint = np.array([0.8, 0.88, 1])
    if values is not None:
        means = values[faces].mean(axis=1)
        tint = np.clip(means, 0, 1) if means.ndim == 2 else colormaps["YlOrRd"](means)[:, :3]
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    colors = (light[:, None] * tint)[order]
    axes.add_collection(PolyCollection(list(corners[order, :, :2]), facecolors=colors, edgecolors=colors, lw=0.3))
    dots = np.reshape(marks, (-1, 3)) @ (over @ around).T
    axes.scatter(dots[:, 0], dots[:, 1], s=22, c="#ffb000", edgecolors="black", linewidths=0.7, zorder=9)
    frame(axes, title)


def with_palette(figure: Figure, colors: int, is_cropped: bool = True) -> Image.Image:
    """The figure in so many colours, which makes its file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", bbox_inches="tight" if is_cropped else None, pad_inches=0.08)
    return Image.open(buffer).convert("RGB").quantize(colors, Image.Quantize.FASTOCTREE)


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with_palette(figure, 128).save(path, optimize=True)
