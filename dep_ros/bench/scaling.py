"""What a node pays for the size of its network, and what it knows of the rest."""

from typing import NamedTuple

import numpy as np

from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench, timed
from dep_ros.bench.trial import Trial, describe_runs
from dep_ros.scoring.score import inside, millisecond, score_node, timelines

_HORIZONS = {"none": None, "10 m": 10.0}  # the latter is half a patch


class NodeCost(NamedTuple):
    """Means over the nodes. The shares are those of the last step."""

    bytes: float
    milliseconds: float
    own_recall: float
    ids_held: float  # of the ids that the nodes report in their own patches
    recall: float


def scaling(bench: Bench) -> list[Table]:
    """Networks of 5, 25 and 50, with and without `horizon`."""
    seeds, steps, sizes = bench.seeds(2), bench.steps(60), (5, 10) if bench.quick else (5, 25, 50)
    jobs = [
        Trial("patches", seed=seed, size={"sensors": n, "steps": steps}, settings={"horizon": h})
        for seed in seeds
        for h in _HORIZONS.values()
        for n in sizes
    ]
    figures = np.array(bench.map("scaling", node_cost, jobs, alone=True))
    means = figures.reshape(len(seeds), len(_HORIZONS), len(sizes), -1).mean(axis=0)
    table = Table(
        f"Larger networks, on patches: {describe_runs(seeds, steps)}",
        ("Horizon", "Nodes", "Bytes", "Growth", "ms", "Growth", "Own recall", "Ids held", "Recall"),
        "A line of nodes, each watching three people in its own 20 m square. Bytes and CPU time "
        "are a node a step; growth is against five nodes, of which few relay. At the last step: a "
        "node's recall in its own square; the share that it holds of the ids that each node "
        "reports in its own; and its recall of all objects within 0.5 m, which falls as news "
        "takes more steps to come down the line.",
    )
    for horizon, rows in zip(_HORIZONS, means, strict=True):
        for sensors, (size, milliseconds, *shares) in zip(sizes, rows, strict=True):
            table.add(
                horizon,
                str(sensors),
                f"{size:,.0f}",
                f"{size / rows[0, 0]:.1f}",
                f"{milliseconds:.2f}",
                f"{milliseconds / rows[0, 1]:.1f}",
                *(f"{share:.0%}" for share in shares),
            )
    return [table]


def node_cost(trial: Trial) -> NodeCost:
    """Run a trial of `patches`."""
    simulation = trial.simulation()
    results, seconds = timed(trial.track(simulation))
    patches = {name: sensor.region for name, sensor in simulation.network.sensors.items()}
    nodes, last = timelines(results), simulation.times[-1:]
    truth, tracks = simulation.truth.at(last), {n: nodes[n][millisecond(last[0])] for n in patches}
    owned = np.concatenate([inside(tracks[name], patch).ids for name, patch in patches.items()])
    shares = [
        (
            score_node(nodes[name], truth, last, simulation.cutoff, patch).recall,
            np.isin(owned, tracks[name].ids).mean(),
            score_node(nodes[name], truth, last, simulation.cutoff).recall,
        )
        for name, patch in patches.items()
    ]
    node_steps = len(simulation.times) * len(patches)
    size = sum(result.bytes_sent for _, result in results)
    return NodeCost(size / node_steps, 1e3 * seconds / node_steps, *np.mean(shares, axis=0))
