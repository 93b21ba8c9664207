"""A lidar, a radar and a detector: what each adds, and what Doppler does."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import Bench
from dep_ros.bench.trial import describe_runs
from dep_ros.config.network import parse_network
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.score import Score, mean_score, score_simulation
from dep_ros.simulation.scenarios import SCENARIOS, simulate
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import Estimate

_NEW = 5  # steps from a track's first report


class Mix(NamedTuple):
    """Some of the scenario's sensors."""

    sensors: tuple[str, ...]
    doppler: bool = True
    seed: int = 0
    steps: int | None = None


MIXES = {
    "All three": Mix(("s1", "s2", "s3")),
    "All three, Doppler unused": Mix(("s1", "s2", "s3"), doppler=False),
    "Lidar and radar": Mix(("s1", "s2")),
    "Lidar and detector": Mix(("s1", "s3")),
    "Radar and detector": Mix(("s2", "s3")),
}


def mixed(bench: Bench) -> list[Table]:
    """Each pair of the sensors against all three."""
    seeds, steps = bench.seeds(10), bench.steps(SCENARIOS["mixed"][1].steps)
    jobs = [mix._replace(seed=seed, steps=steps) for seed in seeds for mix in MIXES.values()]
    outcomes = bench.map("mixed", run_mix, jobs)
    table = Table(
        f"Mixed sensors: {describe_runs(seeds, steps)}",
        ("Sensors", "GOSPA", "Recall", "False tracks", "Switches", "Outside", "New velocity"),
        f"New velocity: the mean error, m/s, over the first {_NEW} steps in which a track is "
        "reported. Outside: true positions outside their 99% ellipse.",
    )
    for index, name in enumerate(MIXES):
        scores, errors = zip(*outcomes[index :: len(MIXES)], strict=True)
        score = mean_score(scores)
        table.add(
            name,
            *(f"{figure:.3f}" for figure in (score.gospa, score.recall, score.false_tracks)),
            f"{score.switches:.1f}",
            f"{score.outside_ellipse:.1%}",
            f"{np.mean(errors):.2f}",
        )
    return [table]


def run_mix(mix: Mix) -> tuple[Score, float]:
    """The score, and the velocity error of new tracks."""
    whole = simulate("mixed", mix.seed, steps=mix.steps)
    settings = whole.network.model_dump(exclude_unset=True)
    unused = {} if mix.doppler else {"doppler": None}
    settings["sensors"] = {name: settings["sensors"][name] | unused for name in mix.sensors}
    scans = [item for item in whole.scans if item[1] in mix.sensors]
    run = replace(whole, network=parse_network(settings), scans=scans)
    results = list(run_method("dep-f", run.network, scans))
    estimates = [result.estimate for node, result in results if node == mix.sensors[0]]
    return score_simulation(run, results), _new_velocity_error(run, estimates)


def _new_velocity_error(run: Simulation, estimates: list[Estimate]) -> float:
    truth, ages, errors = run.truth.at(run.times), Counter[int](), []
    for estimate, before, now in zip(estimates[1:], truth, truth[1:], strict=False):
        ages.update(estimate.ids.tolist())
        earlier = dict(zip(before.ids.tolist(), before.positions, strict=True))
        step = gospa(estimate.means[:, :2], now.positions, run.cutoff)
        for row, column in step.pairs[step.matched].tolist():
            if ages[int(estimate.ids[row])] <= _NEW and now.ids[column] in earlier:
                velocity = (now.positions[column] - earlier[now.ids[column]]) / run.network.period
                errors.append(np.linalg.norm(estimate.means[row, 2:] - velocity))
    return float(np.mean(errors)) if errors else np.nan
