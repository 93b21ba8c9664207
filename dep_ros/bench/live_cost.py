"""The CPU and latency of any installation's nodes, as `dep-ros run` starts them. Linux only."""

import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from dep_ros.bench.installation import start
from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import Network, dump_network, with_changes
from dep_ros.ros.launching.domain import private_domain
from dep_ros.ros.launching.processes import QUIET, NodeError
from dep_ros.ros.node import topics
from dep_ros.ros.node.spin import executor_of, ros_context
from dep_ros.scoring.gospa import gospa
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.sensors import Simulation

_PERIOD, _ROUNDS = 0.1, 5
_SETTLING = 20  # steps that are played, and not measured, before each case
_PATIENCE = 600.0  # seconds; the other installation may have to compile
# Periods by which each sensor's scans come before their step's end, and whether markers are heard.
_CASES = {
    "Together, at the step's end": ((0, 0, 0, 0), False),
    "Together, 60 ms before it": ((0.6, 0.6, 0.6, 0.6), False),
    "Unsynchronised": ((0.85, 0.1, 0.6, 0.35), False),
    "Together, markers heard": ((0, 0, 0, 0), True),
}


class Cost(NamedTuple):
    """In seconds, but for the GOSPA. A step that a node missed counts as all objects missed."""

    cpu: float  # a node a step
    median_latency: float
    p99_latency: float
    gospa: float


def measure_cost(program: Path, steps: int) -> dict[str, Cost]:
    """Play each case to the nodes of an installation, given by its `dep-ros` or its Python."""
    scene = simulate("plaza", 0, sensors=4, steps=len(_CASES) * (2 * _SETTLING + steps))
    network = with_changes(sped_up(scene.network, _PERIOD), rounds=_ROUNDS)
    with private_domain(), ros_context() as context, ExitStack() as stack:
        node = Node("benchmark", context=context)
        rig = Rig(node, stack.enter_context(executor_of(node, lean=True)), scene, _PERIOD)
        by_case = {
            case: dict(zip(network.sensors, _CASES[case][0], strict=True)) for case in _CASES
        }
        scenes = {case: _taken_early(scene, leads) for case, leads in by_case.items()}
        run = stack.enter_context(_running(program, network))
        rig.wait_for(lambda: run.poll() is not None or not rig.sensors.unheard(), _PATIENCE)
        if rig.sensors.unheard():
            raise NodeError(f"The nodes of {program} did not start.")
        rig.wait_for(lambda: False, 1.0)  # for the last node's links to come up
        costs = {}
        for case, leads in by_case.items():
            for name in network.sensors if _CASES[case][1] else ():
                topic = topics.node_topic(name, "markers")
                node.create_subscription(MarkerArray, topic, lambda _: None, 10, raw=True)
            rig.simulation = scenes[case]
            rig.play(_SETTLING, leads=leads)
            before = _cpu_seconds(run.pid)
            played = rig.play(steps, leads=leads)
            costs[case] = played, (_cpu_seconds(run.pid) - before) / len(leads) / len(played)
        rig.wait_for(lambda: False, 0.5)
    return {case: _cost(rig, scene, *measured) for case, measured in costs.items()}


def _taken_early(scene: Simulation, leads: Mapping[str, float]) -> Simulation:
    """The scene with each object's points where it was so many periods before."""
    truths, scans = scene.truth.at(scene.times), []
    for index, (time, name, scan) in enumerate(scene.scans):
        step, points = index // len(leads), scan.points.copy()
        before, now = (
            dict(zip(each.ids, each.positions, strict=True))
            for each in (truths[max(step - 1, 0)], truths[step])
        )
        for label in before.keys() & now.keys():
            points[scene.origins[index] == int(label) - 1] -= leads[name] * (
                now[label] - before[label]
            )
        scans.append((time, name, replace(scan, points=points)))
    return replace(scene, scans=scans)


def _cost(rig: Rig, scene: Simulation, played: range, cpu: float) -> Cost:
    latencies, scores = [], []
    for step, truth in zip(played, scene.truth.at([scene.times[s] for s in played]), strict=True):
        for heard in rig.heard.values():
            found = np.empty((0, 2))
            if step in heard:
                latencies.append(heard[step].arrival - rig.played[step])
                found = heard[step].estimate.means[:, :2]
            scores.append(gospa(found, truth.positions, scene.cutoff).total)
    if not latencies:
        raise NodeError("The nodes published no tracks.")
    median, p99 = np.percentile(latencies, [50, 99]).tolist()
    return Cost(cpu, median, p99, float(np.mean(scores)))


@contextmanager
def _running(program: Path, network: Network) -> Iterator[subprocess.Popen[bytes]]:
    with TemporaryDirectory() as folder:
        Path(folder, "network.yaml").write_text(dump_network(network))
        with start(program, ["run", "network.yaml", "--ros-args", *QUIET], folder) as run:
            try:
                yield run
            finally:
                run.terminate()


def _cpu_seconds(parent: int) -> float:
    """Of all the threads of a process's children."""
    children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    threads = [file for pid in children for file in Path(f"/proc/{pid}/task").glob("*/schedstat")]
    return sum(int(file.read_text().split()[0]) for file in threads) / 1e9
