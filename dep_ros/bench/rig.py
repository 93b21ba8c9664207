"""Plays a simulation to live nodes in real time, with no /clock, and hears their tracks.

Unlike the player's, this clock waits for nobody: it is what real sensors would do.
"""

import math
import struct
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from rclpy.executors import Executor
from rclpy.node import Node

from dep_ros.config.network import Network, with_changes
from dep_ros.msg import TrackArray
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import decode, estimate_of
from dep_ros.ros.playback.simulated_sensors import SimulatedSensors
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import Estimate

_DEPTH = 100


@dataclass
class Heard:
    """One node's tracks of one step, and the wall time at which they arrived."""

    data: bytes
    arrival: float

    @cached_property
    def estimate(self) -> Estimate:
        """Decoded only when asked for, lest that hold up another node's message."""
        return estimate_of(decode(self.data, "dep_ros/msg/TrackArray"))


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
        self.simulation = simulation
        for name in names:
            topic, on_tracks = topics.node_topic(name, "tracks"), partial(self._on_tracks, name)
            node.create_subscription(TrackArray, topic, on_tracks, _DEPTH, raw=True)

    def play(
        self, steps: int, silent: Collection[str] = (), leads: Mapping[str, float] | None = None
    ) -> range:
        """Publish the scans of the next steps to come, each at its time, and return the steps.

        `leads` holds, by sensor, the periods by which its scans come before their step's end.
        """
        leads = leads or {}
        coming = math.ceil(time.time() / self._period + max(leads.values(), default=0))
        if not self.played:
            self._first_step = coming
        first = max(coming - self._first_step, max(self.played, default=-1) + 1)
        numbers = range(first, first + steps)
        for step in numbers:
            due = self.simulation.sent[step * len(self.heard) : (step + 1) * len(self.heard)]
            for _, name, scan in sorted(due, key=lambda each: -leads.get(each[1], 0.0)):
                stamp = (self._first_step + step - leads.get(name, 0.0)) * self._period
                while (wait := stamp - time.time()) > 0:
                    self._executor.spin_once(timeout_sec=wait)
                self.played[step] = time.time()
                if name not in silent:
                    self.sensors.publish(name, replace(scan, stamp=stamp))
        return numbers

    def wait_for(self, condition: Callable[[], object], seconds: float) -> bool:
        """Listen until something is true, for at most so long, and say whether it is."""
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            self._executor.spin_once(timeout_sec=0.02)
        return True

    def _on_tracks(self, name: str, data: bytes) -> None:
        seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
        step = round((seconds + nanoseconds / 1e9) / self._period) - self._first_step
        self.heard[name][step] = Heard(data, time.time())
