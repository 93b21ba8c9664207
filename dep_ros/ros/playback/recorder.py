"""Writes a live run's output folder from what its nodes publish and report."""

from collections import deque
from collections.abc import Iterable, MutableMapping
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from dep_ros.base.health import Health
from dep_ros.msg import TrackArray
from dep_ros.output.run_output import RunOutput
from dep_ros.ros.node import topics
from dep_ros.ros.node.messages import estimate_of
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.scan import Scan
from dep_ros.viewer.courier import RawCloud

_DEPTH = 1_000
_SAME_TIME = 1e-4  # seconds; no period is as short


class Recorder:
    """Pairs each TrackArray with its node's account of the step, which comes by another way."""

    def __init__(
        self,
        node: Node,
        names: Iterable[str],
        output: RunOutput,
        healths: MutableMapping[str, Health],
    ) -> None:
        self._output, self._healths = output, healths
        self._told: dict[str, deque[StepResult]] = {name: deque() for name in names}
        self._heard: dict[str, deque[Estimate]] = {name: deque() for name in self._told}
        for name in self._told:
            topic = topics.node_topic(name, "tracks")
            node.create_subscription(TrackArray, topic, partial(self._on_tracks, name), _DEPTH)

    def expects_tracks(self, name: str) -> bool:
        """Whether this node has published a step that has not arrived."""
        return bool(self._told[name])

    def take(self, name: str, item: object) -> None:
        """Take what a node has sent to its parent."""
        if isinstance(item, Scan):
            self._output.add_scan(name, item)
        elif isinstance(item, RawCloud) and self._output.show is not None:
            self._output.show(name, item)
        elif isinstance(item, Health):
            self._healths[name] = item
        elif isinstance(item, StepResult):
            self._told[name].append(item)
            self._pair(name)

    def close(self) -> None:
        """Write the steps that nodes published as they ended, too late to be heard."""
        for name, told in self._told.items():
            while told:
                self._output.add_step(name, told.popleft())

    def _on_tracks(self, name: str, message: TrackArray) -> None:
        self._heard[name].append(estimate_of(message))
        self._pair(name)

    def _pair(self, name: str) -> None:
        told, heard = self._told[name], self._heard[name]
        while told and heard:
            result = told.popleft()
            # They differ only if a burst of steps overran the publisher's queue.
            if abs(result.estimate.time - heard[0].time) < _SAME_TIME:
                boxes, classes = result.estimate.boxes, result.estimate.classes
                published = replace(heard.popleft(), boxes=boxes, classes=classes)
                result = replace(result, estimate=published)
            self._output.add_step(name, result)
