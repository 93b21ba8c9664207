"""Plays a simulation to live nodes in real time, with no /clock, and hears their tracks.

Unlike the player's, this clock waits for nobody: it is what real sensors would do.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rclpy.executors import Executor
from rclpy.node import Node

from dep_ros.config.network import Network, with_changes
from dep_ros.msg import TrackArray
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import estimate_of
from dep_ros.ros.playback.simulated_sensors import SimulatedSensors
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Scan

_DEPTH = 100


class Heard(NamedTuple):
    """One node's tracks of one step, and the wall time at which they arrived."""

    estimate: Estimate
    arrival: float


def sped_up(network: Network, period: float) -> Network:
    """The network for the same scene played at another period, starting at any time."""
    speed = network.period / period
    motion = {
        "process_noise": network.motion.process_noise * speed**3,
        "speed_std": network.motion.speed_std * speed,
    }
    objects = network.objects and [
        listed.model_dump(exclude_unset=True, exclude={"time"})
        | {
            "velocity": [speed * v for v in listed.velocity],
            "velocity_std": speed * listed.velocity_std,
        }
        for listed in network.objects
    ]
    return with_changes(network, period=period, motion=motion, objects=objects)


class Rig:
    """Steps count from 0 at the simulation's first. Give the nodes `sped_up(network, period)`."""

    def __init__(
        self,
        node: Node,
        executor: Executor,
        simulation: Simulation,
        period: float,
        *,
        reliable: bool = True,
    ) -> None:
        names = simulation.network.sensors
        self.sensors = SimulatedSensors(node, simulation.network, reliable=reliable)
        self.heard: dict[str, dict[int, Heard]] = {name: {} for name in names}
        self.played: dict[int, float] = {}  # the wall time at which each step's last scan was sent
        self._executor, self._period = executor, period
        self._first_step = 0
        steps = {when: step for step, when in enumerate(simulation.times)}
        self._scans: dict[int, list[tuple[str, Scan]]] = defaultdict(list)
        for when, name, scan in simulation.scans:
            self._scans[steps[when]].append((name, scan))
        for name in names:
            topic = topics.node_topic(name, "tracks")
            node.create_subscription(TrackArray, topic, partial(self._on_tracks, name), _DEPTH)

    def play(self, steps: int, silent: Collection[str] = ()) -> range:
        """Publish the scans of the next steps to come, each at its time, and return the steps."""
        coming = math.ceil(time.time() / self._period)
        if not self.played:
            self._first_step = coming
        first = max(coming - self._first_step, max(self.played, default=-1) + 1)
        numbers = range(first, first + steps)
        for step in numbers:
            stamp = (self._first_step + step) * self._period
            while (wait := stamp - time.time()) > 0:
                self._executor.spin_once(timeout_sec=wait)
            for name, scan in self._scans[step]:
                if name not in silent:
                    self.sensors.publish(name, replace(scan, stamp=stamp))
            self.played[step] = time.time()
        return numbers

    def wait_for(self, condition: Callable[[], object], seconds: float) -> bool:
        """Listen until something is true, for at most so long, and say whether it is."""
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            self._executor.spin_once(timeout_sec=0.02)
        return True

    def _on_tracks(self, name: str, message: TrackArray) -> None:
        arrival, estimate = time.time(), estimate_of(message)
        step = round(estimate.time / self._period) - self._first_step
        self.heard[name][step] = Heard(estimate, arrival)
