"""The boxes model on the junction: against the number of lidars, and under faults."""

from dataclasses import replace

from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.bench.trial import Trial, describe_runs, run_trials
from dep_ros.offline.faults import Faults, Outage
from dep_ros.simulation.sensors import START_TIME

_STEPS = 300
_PERIOD = 0.1


def junction(bench: Bench) -> list[Table]:
    """Accuracy, traffic and time, from the clouds' bytes to every node's boxes."""
    steps, seeds = bench.steps(_STEPS), bench.seeds(3)
    four = Trial("junction", size={"sensors": 4, "steps": steps, "links": "complete"})
    middle = START_TIME + steps * _PERIOD / 2
    trials = {
        "1 lidar": replace(four, size={"sensors": 1, "steps": steps}),
        "2 lidars": replace(four, size={"sensors": 2, "steps": steps}),
        "4 lidars": four,
        "4, 30% of messages lost": replace(four, faults=Faults(loss=0.3)),
        "4, one down for 1 s": replace(
            four, faults=Faults(outages=(Outage("s2", middle, middle + 1),))
        ),
    }
    table = Table(
        f"Boxes on the junction: {describe_runs(seeds, steps)}",
        ("Network", "GOSPA", "Switches", "Length m", "Axis °", "Classes", "Bytes", "CPU ms"),
        "Bytes are a node's a step; CPU is all nodes' a step, "
        "with sensing. The truth holds objects that no lidar can see.",
    )
    outcomes = run_trials(bench, "junction", list(trials.values()), seeds)
    for name, outcome in zip(trials, outcomes, strict=True):
        score = outcome.score
        errors = f"{score.length:.2f}", f"{score.axis:.1f}", f"{score.classed:.1%}"
        costs = f"{outcome.bytes:,.0f}", f"{outcome.milliseconds:.1f}"
        table.add(name, outcome.spread, f"{score.switches:.1f}", *errors, *costs)
    return [table]
