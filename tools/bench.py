"""Time whole operator calls beside their peers. Each workload gets a process of its own, for its peak memory."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from functools import cache
from statistics import median
from typing import NamedTuple


class Row(NamedTuple):
    """`ours` and `peer` name a function of `workloads`, and after a colon one of its steps."""

    job: str
    ours: str
    peer: str = ""
    target: float = 0.0
    """The least ratio of the peer's time to ours."""
    most_gb: float = float("inf")
    most_seconds: float = float("inf")


ROWS = [
    Row("Smooth 100k vertices", "smooth:cold", "libigl_smooth", 3, 1.5),
    Row("The same, mixed energy", "mixed", "libigl_smooth", 4),
    Row("The very first call of a process", "smooth:first", "libigl_smooth:first", 3),
    Row("The same, mixed energy", "mixed:first", "libigl_smooth:first", 4),
    Row("The same, new radius", "smooth:new radius", "libigl_smooth", 5),
    Row("The same, other group", "smooth:other group", "libigl_smooth", 12),
    Row("Smooth a 316² quad grid", "quads", "blender_smooth", 10),
    Row("Smooth 2,000 of 1M vertices", "selection", "smooth:cold", 1),
    Row("Smooth 1M vertices", "million", "smooth:cold", 1 / 20, 5),
    Row("Smooth 4M vertices, default radius", "huge:4M", "huge:100k", 1 / 100, 8),
    Row("Smooth Shape, noisy scan of 100k", "scan:shape", "scan:attribute", 1 / 1.5),
    Row("Preserve Creases on it, four steps", "scan:creases", "scan:attribute", 1 / 8),
    Row("Denoise Scan on it", "scan:denoise", "scan:creases", 1 / 1.3),
    Row("Fill 200 holes in 500k vertices", "fill_holes", "meshlib_holes", 1 / 4),
    # Four times the edges would take 64 times as long in cubic time.
    Row("Fill a round rim of 5,000 edges", "long_rim:5000", "long_rim:1250", 1 / 16),
    Row("A 512² terrain from 200k points", "survey:terrain", "survey:attribute", 1 / 2),
    Row("Bind 20 handles, 317² quad grid", "grid_handles:bind", "laplacian_grid:bind", 4),
    Row("Bind 20 handles, 100k vertices", "handles:bind", "laplacian_deform:bind", 4),
    Row("Add one more", "handles:one more", "handles:bind", 5),
    Row("Play a frame", "handles:frame", "laplacian_deform:frame", 30),
    Row("Bind 20 rigid handles, 100k vertices", "rigid:bind", "laplacian_deform:bind", 2),
    Row("Add one more", "rigid:one more", "rigid:bind", 5),
    Row("Play a frame", "rigid:frame", "laplacian_deform:frame", 8),
    Row("Play a frame of a 5k puppet", "puppet", "laplacian_puppet:frame", 1 / 2.5),
    Row("Bind 30k vertices in 200 shells, rigid", "many_shells:rigid bind", "one_shell:rigid bind", 1 / 2),
    Row("The same, linear", "many_shells:linear bind", "one_shell:linear bind", 1 / 2),
    Row("Bind those as ten objects, rigid", "ten_objects:rigid bind", "many_shells:rigid bind", 1 / 1.5),
    Row("The same, linear", "ten_objects:linear bind", "many_shells:linear bind", 1 / 1.5),
    Row("Play a frame of the ten, rigid", "ten_objects:rigid frame", "many_shells:rigid frame", 1 / 1.5),
    Row("The same, linear", "ten_objects:linear frame", "many_shells:linear frame", 1 / 1.5),
    Row("Make a puppet of a PSD", "layered_puppet", "psd_composite", 1 / 2),
    Row("Bounded weights, 8 handles", "bounded", "libigl_bbw", 6),
    Row("Automatic weights, 300k, 50 bones", "skin:large", "automatic_weights:large", 1 / 3),
    Row("Automatic weights, 11 characters", "skin:characters", "automatic_weights:characters", 1 / 3),
    Row("Transfer 50 groups to 50k vertices", "transfer", "data_transfer", 1 / 10),
    Row("Transfer 100 shape keys", "transfer:100 keys", "transfer:1 keys", 1 / 5),
    Row("A dab of 500 of 100k vertices, 50 groups", "brush:100k", "smooth:cold", 40),
    Row("The same on 1M vertices", "brush:1M", "brush:100k", 1 / 2),
    Row("L1, 10k vertices", "l1:100", "clarabel:100", 5),
    Row("L1, 40k vertices", "l1:200", "clarabel:200", 5),
    Row("Smooth a 4096² colour image, radius 2", "image", "gaussian:2", 1 / 6, 3),
    Row("The same with Keep in Range", "image_in_range", "gaussian:2"),
    Row("The same as 50 islands, radius 16", "atlas", "gaussian:2", 1 / 25, 4),
    Row("Pad those islands", "pad", "gaussian:2", 1 / 6),
    Row("Fill a hole of 1000² in it", "hole", "gaussian:2", 1 / 25),
    Row("Enable the add-on", "image:enable", most_seconds=0.05),
]
OURS = {row.ours.partition(":")[0] for row in ROWS}


def work(name: str) -> None:
    """Run one workload in this process, and print its times and the peak memory."""
    import bpy
    import scenes

    start = time.perf_counter()
    import hessian_tools

    hessian_tools.register()
    times = {"enable": time.perf_counter() - start}
    hessian_tools.unregister()
    with scenes.session():
        import numpy as np
        from workloads import handles, images, puppets, scans, skin, smoothing, timing

        # The first call imports scipy, as the peers' libraries are imported before they are timed.
        scenes.set_group(timing.terrain(4), "Warm", np.arange(16) % 2)
        bpy.ops.object.hessian_smooth_weights()
        scenes.reset()
        subjects = (smoothing, handles, puppets, scans, skin, images)
        times |= next(getattr(each, name) for each in subjects if hasattr(each, name))()
    print("\nRESULT", json.dumps(times | {"gb": peak_gb()}), flush=True)


def peak_gb() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


@cache
def measured(name: str, solver: str, run: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--work", name]
    done = subprocess.run(command, env=os.environ | {"HESSIAN_TOOLS_SOLVER": solver}, capture_output=True, text=True)
    if "RESULT" not in done.stdout:
        sys.exit(f"{name} failed on {solver}:\n{done.stderr}")
    return dict(json.loads(done.stdout.split("RESULT")[1].splitlines()[0]))


def lookup(key: str, solver: str, run: int) -> tuple[float, float]:
    name, _, step = key.partition(":")
    result = measured(name, solver if name in OURS else "cholmod", run)
    return result[step], result["gb"]


def shown(ratio: float) -> str:
    return f"1/{1 / ratio:.3g}" if 0 < ratio < 1 else f"{ratio:.3g}×"


def report(rows: list[Row], solver: str, runs: int) -> None:
    """Each ratio is taken within a run, from two processes that follow each other. The table has the medians."""
    results: list[list[tuple[float, float, float]]] = [[] for _ in rows]
    for run in range(runs):
        for row, each in zip(rows, results):
            each.append((*lookup(row.ours, solver, run), lookup(row.peer, solver, run)[0] if row.peer else 0.0))
            print(f"Run {run + 1}, {row.job}: {each[-1][0]:.3g} s against {each[-1][2]:.3g}", file=sys.stderr)
    print(f"\n| On {solver} | Ours, s | Peak, GB | Peer | Peer, s | Ratio | Range | Target | |\n|{'---|' * 9}")
    for row, each in zip(rows, results):
        times, peaks, peers = zip(*each)
        ours, gb, peer = median(times), max(peaks), median(peers)
        if not ours:
            print(f"| {row.job} | Its models are missing |")
            continue
        ratios = sorted(theirs / own for own, _, theirs in each)
        targets = [shown(row.target)] * bool(row.target) + [f"{row.most_gb:g} GB"] * (row.most_gb < 1e9)
        targets += [f"{row.most_seconds:g} s"] * (row.most_seconds < 1e9)
        missed = {"time": median(ratios) < row.target or ours > row.most_seconds, "memory": gb > row.most_gb}
        verdict = ", ".join(f"MISSED in {what}" for what in missed if missed[what]) or "met"
        cells = [row.job, f"{ours:.3g}", f"{gb:.2f}"]
        cells += (
            [row.peer, f"{peer:.3g}", shown(median(ratios)), f"{shown(ratios[0])} to {shown(ratios[-1])}"]
            if peer
            else [""] * 4
        )
        cells += [", ".join(targets), verdict] if targets and solver == "cholmod" else [""] * 2
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(sorted(OURS))}; all by default")
    parser.add_argument("--solver", choices=["cholmod", "scipy"], help="both by default")
    parser.add_argument("--runs", type=int, default=3, help="how many runs each median is taken of; 3 by default")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        return work(arguments.work)
    if set(arguments.workloads) - OURS:
        parser.error(f"Choose workloads from {', '.join(sorted(OURS))}")
    if not os.environ.get("HESSIAN_TOOLS_MESHES"):
        print("HESSIAN_TOOLS_MESHES is not set, so generated shapes stand in for mountain.obj and camelhead.obj")
    for solver in [arguments.solver] if arguments.solver else ["cholmod", "scipy"]:
        report(
            [row for row in ROWS if row.ours.partition(":")[0] in (arguments.workloads or OURS)], solver, arguments.runs
        )
    return None


if __name__ == "__main__":
    main()
