"""One method on one simulated run: the unit of work of most suites."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dep_ros.baselines.kalman import run_kalman
from dep_ros.baselines.methods import run_method
from dep_ros.bench.harness import Bench, timed
from dep_ros.config.network import node_settings, with_changes
from dep_ros.interfaces.sweeps import SweepScans
from dep_ros.offline.faults import NO_FAULTS, Faults
from dep_ros.scoring.score import Score, mean_score, score_simulation
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import StepResult


@dataclass(frozen=True)
class Trial:
    """A method is one of `run_method`'s, `kalman`, or Stone Soup's `jpda` or `gnn`."""

    scenario: str
    method: str = "dep-f"
    seed: int = 0
    rounds: int | None = None
    size: Mapping[str, Any] = field(default_factory=dict)  # options of `simulate`
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the network, or of `gnn`
    faults: Faults = NO_FAULTS

    def simulation(self) -> Simulation:
        """The run that this trial tracks."""
        return simulate(self.scenario, self.seed, **self.size)

    def track(self, simulation: Simulation) -> Iterator[tuple[str, StepResult]]:
        """Each node's result at each step."""
        if self.method in ("jpda", "gnn"):
            from dep_ros.bench import stone_soup

            if self.method == "jpda":
                return stone_soup.run_jpda(simulation)
            return stone_soup.run_gnn(simulation, stone_soup.GnnSettings(**self.settings))
        network = with_changes(simulation.network, seed=self.seed, **self.settings)
        if self.method == "kalman":
            return run_kalman(node_settings(network), simulation.scans, simulation.origins)
        if simulation.sweeps:
            scans = SweepScans(network, simulation.sweeps)
            return scans.observed(
                run_method(self.method, network, scans, rounds=self.rounds, faults=self.faults)
            )
        return run_method(
            self.method, network, simulation.scans, rounds=self.rounds, faults=self.faults
        )


@dataclass(frozen=True)
class Outcome:
    """How one trial went."""

    score: Score
    messages: float  # a node a step
    bytes: float  # a node a step
    milliseconds: float  # of CPU time, for one step of all the nodes


@dataclass(frozen=True)
class Outcomes(Outcome):
    """The means over a trial's seeds, and each seed's GOSPA."""

    gospas: list[float]

    @property
    def spread(self) -> str:
        """Mean ± standard deviation over the runs."""
        digits = 3 if self.score.gospa < 5 else 2
        deviation = f" ± {np.std(self.gospas, ddof=1):.{digits}f}" if len(self.gospas) > 1 else ""
        return f"{self.score.gospa:.{digits}f}{deviation}"


def run_trial(trial: Trial) -> Outcome:
    """Simulate, track and score. Only the tracking is timed."""
    simulation = trial.simulation()
    results, seconds = timed(trial.track(simulation))
    node_steps = len(simulation.times) * len(simulation.network.sensors)
    return Outcome(
        score_simulation(simulation, results),
        sum(result.rounds for _, result in results) / node_steps,
        sum(result.bytes_sent for _, result in results) / node_steps,
        1e3 * seconds / len(simulation.times),
    )


def summarise(outcomes: Sequence[Outcome]) -> Outcomes:
    """Over the seeds of one trial."""
    costs = np.mean([(run.messages, run.bytes, run.milliseconds) for run in outcomes], axis=0)
    messages, size, milliseconds = costs.tolist()
    score = mean_score(run.score for run in outcomes)
    return Outcomes(score, messages, size, milliseconds, [run.score.gospa for run in outcomes])


def run_trials(
    bench: Bench, label: str, trials: Sequence[Trial], seeds: range, alone: bool = False
) -> list[Outcomes]:
    """Every trial on every seed. They take turns, so that a busy spell slows them all alike."""
    jobs = [replace(trial, seed=seed) for seed in seeds for trial in trials]
    outcomes = bench.map(label, run_trial, jobs, alone)
    return [summarise(outcomes[index :: len(trials)]) for index in range(len(trials))]


def describe_runs(seeds: range, steps: int) -> str:
    """For a table's title."""
    which = f"seeds 0 to {seeds[-1]}" if len(seeds) > 1 else "seed 0"
    return f"{which}, {steps} steps"
