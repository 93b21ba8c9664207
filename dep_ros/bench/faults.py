"""Accuracy and recovery under faults, in one process, on the comings scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.bench.trial import Trial, describe_runs, run_trials
from dep_ros.config.network import node_settings
from dep_ros.offline.faults import Faults, Outage, Partition
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.score import millisecond, score_node, timelines
from dep_ros.simulation.sensors import START_TIME
from dep_ros.simulation.truth import Snapshot
from dep_ros.tracking.points.model import PointsModel

# The breaks last from just before step 16 to just before step 26.
_START, _END = START_TIME + 15.9, START_TIME + 25.9
BREAKS = {
    "One node killed": Faults(outages=(Outage("s3", _START, math.inf),)),
    "One node restarts": Faults(outages=(Outage("s3", _START, _END),)),
    "One node joins late": Faults(outages=(Outage("s3", 0.0, _END),)),
    "A partition, 2 from 3": Faults(partitions=(Partition(_START, _END, ("s1", "s2")),)),
}


class Recovery(NamedTuple):
    """How the nodes that were running came through a break."""

    steps_missed: int
    recall: float  # of the worst node, during the break
    steps_to_agree: float  # 1 if they do at the first step after it; infinite if never


def faults(bench: Bench) -> list[Table]:
    """Bad links, broken networks and a network wider than its rounds."""
    seeds = bench.seeds(20)
    return [_bad_links(bench, seeds), _breaks(bench, seeds), _long_line(bench, seeds)]


def link_faults(trial: Trial) -> dict[str, Faults]:
    """The bad links to try, of which the first are sound."""
    deadline = PointsModel(node_settings(trial.simulation().network)[0]).deadline
    return {
        "Clean": Faults(),
        "30% lost": Faults(loss=0.3),
        "All late by two round deadlines": Faults(delay=2 * deadline),
        "30% duplicated, all reordered": Faults(duplication=0.3, jitter=deadline),
    }


def recovery(trial: Trial) -> Recovery:
    """Run a trial with one of `BREAKS`."""
    simulation = trial.simulation()
    nodes, times = timelines(trial.track(simulation)), np.array(simulation.times)
    running = {name: np.ones(len(times), bool) for name in simulation.network.sensors}
    for name, start, end in trial.faults.outages:
        running[name] &= (times < start) | (times >= end)
    missed = sum(
        millisecond(time) not in nodes.get(name, {})
        for name, up in running.items()
        for time in times[up]
    )
    broken = (times >= _START) & (times < _END)
    during, after = times[broken].tolist(), times[times >= _END].tolist()
    recall = min(
        score_node(nodes[name], simulation.truth.at(during), during, simulation.cutoff).recall
        for name, up in running.items()
        if up[broken].all()
    )
    survivors = [nodes.get(name, {}) for name, up in running.items() if up[-1]]
    for count, (time, objects) in enumerate(zip(after, simulation.truth.at(after), strict=True), 1):
        if _agree([node.get(millisecond(time)) for node in survivors], objects, simulation.cutoff):
            return Recovery(missed, recall, count)
    return Recovery(missed, recall, math.inf)


def end_of_line(trial: Trial) -> tuple[float, float]:
    """The first node's GOSPA, and its share of true positions outside the 99% ellipse."""
    simulation = trial.simulation()
    truth = simulation.truth.at(simulation.times)
    tracks = timelines(trial.track(simulation))["s1"]
    score = score_node(tracks, truth, simulation.times, simulation.cutoff)
    return score.gospa, score.outside_ellipse


def line_trials(steps: int) -> dict[str, Trial]:
    """A line of 12 with two rounds; the same cut to what one step can reach; and all to all."""
    line = Trial("comings", rounds=2, size={"sensors": 12, "links": "line", "steps": steps})
    return {
        "A line of 12": line,
        "Only the 3 nodes within reach": replace(
            line, settings={"links": [["s1", "s2"], ["s2", "s3"]]}
        ),
        "All 12 linked": replace(line, settings={"links": "complete"}),
    }


def _agree(nodes: Sequence[Snapshot | None], objects: Snapshot, cutoff: float) -> bool:
    """Every node has the same ids, and no object has a second track."""
    for tracks in nodes:
        if tracks is None or nodes[0] is None or set(tracks.ids) != set(nodes[0].ids):
            return False
        step = gospa(tracks.positions, objects.positions, cutoff)
        spare = np.delete(tracks.positions, step.pairs[step.matched, 0], axis=0)
        if gospa(spare, objects.positions, cutoff).matched.any():
            return False
    return True


def _bad_links(bench: Bench, seeds: range) -> Table:
    clean = Trial("comings", size={"steps": bench.steps(50)})
    cases = link_faults(clean)
    trials = [replace(clean, faults=case) for case in cases.values()]
    outcomes = run_trials(bench, "bad links", trials, seeds)
    table = Table(
        f"Bad links, on comings: {describe_runs(seeds, bench.steps(50))}",
        ("Messages", "GOSPA", "Against clean", "Recall", "False tracks", "Outside ellipse"),
    )
    for name, got in zip(cases, outcomes, strict=True):
        table.add(
            name,
            got.spread,
            f"{got.score.gospa / outcomes[0].score.gospa - 1:+.1%}",
            f"{got.score.recall:.3f}",
            f"{got.score.false_tracks:.3f}",
            f"{got.score.outside_ellipse:.1%}",
        )
    return table


def _breaks(bench: Bench, seeds: range) -> Table:
    steps = 32 if bench.quick else 50
    jobs = [
        Trial("comings", seed=seed, size={"steps": steps}, faults=case)
        for case in BREAKS.values()
        for seed in seeds
    ]
    figures = np.array(bench.map("breaks", recovery, jobs)).reshape(len(BREAKS), len(seeds), 3)
    table = Table(
        f"Broken networks, on comings: {describe_runs(seeds, steps)}",
        ("Fault", "Steps missed", "Recall", "Steps to agree, median", "Steps to agree, worst"),
        "Each fault starts at step 16 (the late node is down from the first), and all but the kill "
        "end at step 26. Steps missed are by running nodes, in all the runs. Recall is the worst "
        "running node's during those ten steps. Nodes agree when all report the same ids and no "
        "object has two; 1 is step 26.",
    )
    for (name, case), runs in zip(BREAKS.items(), figures, strict=True):
        missed, recall, delay = runs.T
        heals = all(outage.end < math.inf for outage in case.outages)
        delays = (f"{np.median(delay):g}", f"{delay.max():g}") if heals else ("", "")
        table.add(name, f"{missed.sum():g}", f"{recall.mean():.3f}", *delays)
    return table


def _long_line(bench: Bench, seeds: range) -> Table:
    cases = line_trials(bench.steps(50))
    jobs = [replace(trial, seed=seed) for trial in cases.values() for seed in seeds]
    figures = np.array(bench.map("long line", end_of_line, jobs)).reshape(len(cases), -1, 2)
    table = Table(
        f"Late sites, on comings with two rounds: {describe_runs(seeds, bench.steps(50))}",
        ("Network", "GOSPA", "Outside ellipse"),
        "As the node at the end of the line sees it. Two rounds carry a site two links, so all "
        "that the line gains over its first three nodes comes from late sites.",
    )
    for name, (distance, outside) in zip(cases, figures.mean(axis=1), strict=True):
        table.add(name, f"{distance:.2f}", f"{outside:.1%}")
    return table
