"""What a step costs: against Stone Soup, and as the scene grows."""

import math
import tracemalloc
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import NO_STONE_SOUP, Bench, has_stone_soup, timed
from dep_ros.bench.trial import Trial, describe_runs, run_trials
from dep_ros.scoring.score import score_simulation
from dep_ros.simulation.scenarios import Size, listed_objects
from dep_ros.tracking.estimate import StepResult


class Scene(NamedTuple):
    """Listed objects, eight to a 3.5 km square as in dataset 2, under five sensors."""

    objects: int
    rate: float
    clutter: int
    steps: int = 10
    seed: int = 0


# Each series grows tenfold a row.
_SERIES = {
    "Denser scans": (Scene(8, 2, 1_000), Scene(8, 20, 10_000), Scene(8, 200, 100_000)),
    "More objects": (Scene(2, 2, 250), Scene(20, 2, 2_500), Scene(200, 2, 25_000)),
    "Both": (Scene(20, 8, 10_000), Scene(200, 8, 100_000)),
}


def speed(bench: Bench) -> list[Table]:
    """One step of dataset 2 on one core, against Stone Soup's centralised JPDA."""
    seeds, steps = bench.seeds(10), bench.steps(50)
    methods = {"dep-f, all five nodes": "dep-f"}
    if has_stone_soup():
        methods["Stone Soup JPDA with EHM2"] = "jpda"
    trials = [Trial("dataset2", method, size={"steps": steps}) for method in methods.values()]
    outcomes = run_trials(bench, "speed", trials, seeds, alone=True)
    table = Table(
        f"Speed on dataset 2: {describe_runs(seeds, steps)}",
        ("Tracker", "ms a step", "Times dep-f's", "GOSPA"),
        "CPU time on one core, in one process, taking turns. Stone Soup is centralised. It has the "
        "true clutter density, a detection probability of 1 − exp(−rate), and only the points "
        "that pass a vectorised 99.9% gate."
        if has_stone_soup()
        else NO_STONE_SOUP,
    )
    for name, got in zip(methods, outcomes, strict=True):
        ratio = got.milliseconds / outcomes[0].milliseconds
        table.add(name, f"{got.milliseconds:.2f}", f"{ratio:.1f}", got.spread)
    return [table]


def growth(bench: Bench) -> list[Table]:
    """A node's time and memory with ten times the points or the objects."""
    seeds, steps = bench.seeds(5), 3 if bench.quick else 10
    series = {name: scenes[: 2 if bench.quick else None] for name, scenes in _SERIES.items()}
    if bench.quick:
        del series["Both"]
    scenes = [scene for row in series.values() for scene in row]
    jobs = [scene._replace(steps=steps, seed=seed) for seed in seeds for scene in scenes]
    costs = np.array(bench.map("growth", _cost, jobs, alone=True))
    medians = dict(zip(scenes, np.median(costs.reshape(len(seeds), -1, 4), axis=0), strict=True))
    table = Table(
        f"Growth: {describe_runs(seeds, steps)}",
        ("Series", "Objects", "Points a scan", "ms", "Growth", "MB", "Growth", "GOSPA an object"),
        "Medians over the seeds, for one of five dep-f nodes: CPU time a step, and the most memory "
        "allocated at once, not counting the scans themselves. Growth is against the row above. "
        "Denser scans multiply the objects' points and the clutter alike; more objects come with "
        "more area and its clutter.",
    )
    for name, row in series.items():
        for index, scene in enumerate(row):
            points, milliseconds, megabytes, gospa = medians[scene]
            ratios = medians[scene] / medians[row[index - 1]]
            table.add(
                name,
                str(scene.objects),
                f"{points:,.0f}",
                f"{milliseconds:.2f}",
                f"{ratios[1]:.1f}" if index else "",
                f"{megabytes:.2f}",
                f"{ratios[2]:.1f}" if index else "",
                f"{gospa:.2f}",
            )
    return [table]


def _cost(scene: Scene) -> tuple[float, float, float, float]:
    """Points a scan, a node's milliseconds a step and megabytes, and GOSPA an object."""
    half, nodes = 1750 * math.sqrt(scene.objects / 8), 5
    simulation = listed_objects(
        np.random.default_rng(scene.seed),
        Size(nodes, "ring", scene.steps),
        objects=scene.objects,
        rates=[scene.rate] * nodes,
        clutter=scene.clutter,
        spread=half / 2,
        region=(-half, -half, half, half),
    )

    def run() -> Iterator[tuple[str, StepResult]]:
        return run_method("dep-f", simulation.network, simulation.scans)

    results, seconds = timed(run())
    # Tracing slows every allocation, so memory has a run of its own.
    traced = run()
    tracemalloc.start()
    deque(traced, maxlen=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        float(np.mean([len(scan.points) for _, _, scan in simulation.scans])),
        1e3 * seconds / (nodes * scene.steps),
        peak / 1e6 / nodes,
        score_simulation(simulation, results).gospa / scene.objects,
    )
