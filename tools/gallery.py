"""Redraw the picture of each of the paper's experiments, and print its figures."""

from __future__ import annotations

import argparse
from pathlib import Path

import experiments
import pictures
from experiments.common import Result


def draw(result: Result, path: Path) -> None:
    figure, grid = pictures.sheet(-(-len(result.panels) // result.columns), result.columns, result.size)
    for axes, panel in zip(grid.ravel(), result.panels):
        panel(axes)
    pictures.save(figure, path)


if __name__ == "__main__":
    known = {experiment.__name__: experiment for experiment in experiments.ALL}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "docs" / "pictures")
    arguments = parser.parse_args()
    if set(arguments.names) - set(known):
        parser.error(f"Choose experiments from {', '.join(known)}")
    for name in arguments.names or known:
        outcome = known[name]()
        draw(outcome, arguments.out / f"{name}.png")
        print(name, *(f"    {label}: {value:.3g}" for label, value in outcome.figures.items()), sep="\n", flush=True)
