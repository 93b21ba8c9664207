"""The simulator_node executable: plays a scenario's clouds, and /clock, once through."""

import math
import time
from collections import deque

import rclpy
from pydantic import Field, ValidationError
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage

from dep_ros.base.errors import InputError
from dep_ros.config.group import Settings
from dep_ros.interfaces.messages import time_message
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import make
from dep_ros.ros.node.parameters import overrides_of
from dep_ros.ros.node.spin import MainNode, run_node
from dep_ros.ros.playback.simulated_sensors import SimulatedSensors
from dep_ros.simulation.scenarios import DEFAULT_SCENARIO, simulate

_TICK = 0.01  # seconds
_PATIENCE = 120.0  # seconds; a first start compiles the kernels
_SETTLE = 1.0  # seconds for the trackers to find each other too
_GRACE_PERIODS = 2  # for the last step


class _Options(Settings):
    scenario: str = Field(DEFAULT_SCENARIO, description="The scene to play.")
    seed: int = Field(0, description="The same seed gives the same run.")
    sensors: int = Field(0, description="How many sensors; 0 is the scenario's own number.")
    links: str = Field("", description="The topology; empty is the scenario's own.")
    rate: float = Field(1.0, gt=0, description="Simulated seconds a real second.")


class SimulatorNode(MainNode):
    """Waits for a subscriber to every cloud, plays them all and ends."""

    def __init__(self, context: rclpy.Context) -> None:
        super().__init__("simulator", context=context)
        options = self._declare_options()
        simulation = simulate(
            options.scenario,
            options.seed,
            sensors=options.sensors or None,
            links=options.links or None,
        )
        self._rate = options.rate
        self._scans = deque(simulation.sent)
        self._first = simulation.times[0]
        self._last = simulation.times[-1] + _GRACE_PERIODS * simulation.network.period
        self._sensors = SimulatedSensors(self, simulation.network)
        self._clock_topic = self.create_publisher(ClockMessage, topics.CLOCK, 1)
        self._start = math.inf
        self._give_up = time.monotonic() + _PATIENCE
        self.create_timer(_TICK, self._play, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _declare_options(self) -> _Options:
        try:
            options = _Options.model_validate(overrides_of(self))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"The parameter `{first['loc'][0]}`: {first['msg']}. "
                f"The simulator takes {', '.join(_Options.model_fields)}."
            ) from None
        for name, field in _Options.model_fields.items():
            descriptor = ParameterDescriptor(description=field.description, read_only=True)
            self.declare_parameter(name, getattr(options, name), descriptor, ignore_override=True)
        return options

    def _play(self) -> None:
        steady = time.monotonic()
        if self._start == math.inf:
            unheard = self._sensors.unheard()
            if unheard and steady < self._give_up:
                return
            if unheard:
                self.get_logger().warning(f"Playing with no tracker for {', '.join(unheard)}.")
            self._start = steady + _SETTLE
        if steady < self._start:
            return
        now = self._first + (steady - self._start) * self._rate
        self._clock_topic.publish(ClockMessage(clock=time_message(make, now)))
        while self._scans and self._scans[0][0] <= now:
            self._sensors.publish(*self._scans.popleft()[1:])
        self.done = now >= self._last


def main() -> None:
    """Run the simulator from ordinary ROS parameters."""
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
