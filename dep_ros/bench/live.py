"""Measures the live path: five node processes at 10 Hz on the wall clock, over DDS."""

import re
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rclpy.node import Node

from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import node_settings
from dep_ros.ros.launching.domain import private_domain
from dep_ros.ros.launching.link import LateCompilations, Ready, Role
from dep_ros.ros.launching.processes import QUIET, NodeError, NodeProcesses
from dep_ros.ros.node.kernels import load_kernels
from dep_ros.ros.node.spin import executor_of, ros_context
from dep_ros.simulation.scenarios import simulate

_PERIOD = 0.1
_PATIENCE = 60.0  # seconds


@dataclass(frozen=True)
class LiveFigures:
    """Latency is the seconds from sending a step's last scan to hearing a node's tracks."""

    nodes: int
    rate: float  # steps a second
    steps: int
    median_latency: float
    p99_latency: float
    steps_missed: int  # summed over the nodes
    megabytes: float  # the largest node's peak
    seconds_to_ready: float  # the slowest node's, from the start of its process
    late_compilations: int  # kernels compiled or loaded after a node was ready


def measure_live(steps: int = 300, scenario: str = "dataset2") -> LiveFigures:
    """Play a scenario at 10 Hz. It takes that long, and two seconds more a node to start."""
    simulation = simulate(scenario, 0, steps=steps)
    nodes = node_settings(sped_up(simulation.network, _PERIOD))
    load_kernels(nodes)  # so that the nodes find the kernels cached
    with private_domain(), ros_context() as context, ExitStack() as stack:
        node = Node("benchmark", context=context)
        rig = Rig(node, stack.enter_context(executor_of(node, lean=True)), simulation, _PERIOD)
        started, seconds_to_ready = [], []
        for settings in nodes:  # one at a time, as each would have a computer of its own
            start = time.monotonic()
            started.append(stack.enter_context(NodeProcesses([settings], QUIET, Role.MEASURED)))
            if not any(isinstance(item, Ready) for _, item in started[-1].listen(_PATIENCE)):
                raise NodeError(f"Node {settings.name} did not start.")
            seconds_to_ready.append(time.monotonic() - start)
        if not rig.wait_for(lambda: not rig.sensors.unheard(), _PATIENCE):
            raise NodeError(f"Node {rig.sensors.unheard()[0]} did not find its sensor.")
        rig.wait_for(lambda: False, 1.0)  # for the last node's links to come up
        played = rig.play(steps)
        rig.wait_for(lambda: all(played[-1] in heard for heard in rig.heard.values()), 1.0)
        megabytes = [memory_of(p.pid, "VmHWM") for one in started for p in one.processes.values()]
        last_words = [item for one in started for _, item in one.stop()]
    latencies = [
        heard[step].arrival - rig.played[step]
        for heard in rig.heard.values()
        for step in played
        if step in heard
    ]
    if not latencies:
        raise NodeError("The nodes published no tracks.")
    median, p99 = np.percentile(latencies, [50, 99]).tolist()
    return LiveFigures(
        nodes=len(nodes),
        rate=1 / _PERIOD,
        steps=steps,
        median_latency=median,
        p99_latency=p99,
        steps_missed=len(nodes) * steps - len(latencies),
        megabytes=max(megabytes),
        seconds_to_ready=max(seconds_to_ready),
        late_compilations=sum(w.total for w in last_words if isinstance(w, LateCompilations)),
    )


def memory_of(pid: int, field: str) -> float:
    """Megabytes that a process holds now ("VmRSS") or held at most ("VmHWM"). Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6
