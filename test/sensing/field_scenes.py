"""A yard with two walkers, and a sensor in it to which things go wrong."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from sensor_messages import START, cloud, laser, transform, walk

from dep_ros.base.health import Health
from dep_ros.config.network import node_settings, parse_network
from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.simulation.lidar import LEVEL, Lidar, View
from dep_ros.simulation.solids import Block, Body, wall
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.tracker import Tracker

CORNERS = [(-6, -5), (8, -5), (8, 2), (6, 5), (-6, 5)]
YARD = [wall(a, b) for a, b in zip(CORNERS, CORNERS[1:] + CORNERS[:1], strict=True)]
WALKERS = [walk((0, 4, -3.5), (7, 4, 3), (14, 5, -3)), walk((0, -3, 3), (7, -4, -3), (14, -3, 3))]
LASER = Lidar((0, 0, 0), (0,), 600, max_range=25, range_std=0.01, dropout=0)
LIDAR = replace(LASER, elevations=tuple(np.radians(np.linspace(-17, 10, 14))), columns=400)
SENSORS = {"laser": LASER, "lidar": LIDAR}


def stands(time):
    return 0, 0, 1.1, 0, 0, 0


def drives(time):
    return 0.25 * time - 1, 0.6 * math.sin(time / 2), 1.1, 0, 0, 0.9 * math.sin(time / 1.5)


def person(x, y):
    return Body(0, "person", x, y, 0, 0.35, 0.35, 1.75)


class Result(NamedTuple):
    recall: float
    false: float  # tracks a step
    health: Health


@dataclass
class Scene:
    """`true` and `told` give the sensor's pose, as it is and as tf has it."""

    lidar: Lidar
    true: callable = stands
    told: callable = None
    fixtures: list = field(default_factory=lambda: YARD)
    walkers: list = field(default_factory=lambda: WALKERS)
    ground: object = LEVEL
    others: callable = lambda time: []
    spoil: callable = lambda time, ranges, rng: ranges
    seconds: float = 9.0

    def __post_init__(self):
        self.told, self.rng, self._view = self.told or self.true, np.random.default_rng(4), None

    def returns(self, time):
        """The ranges, and the directions of the rays in the sensor's frame."""
        lidar = replace(self.lidar, pose=self.true(time))
        if self._view is None or self._view.lidar != lidar:
            self._view = View(lidar, self.fixtures, self.ground)
        things = [*(person(*path(time)) for path in self.walkers), *self.others(time)]
        ranges = self._view.cast(things, self.rng)
        with np.errstate(invalid="ignore"):
            return self.spoil(time, ranges, self.rng), self._view.directions

    def message(self, time, columns=slice(None), frame="sensor"):
        ranges, directions = (each[:, columns] for each in self.returns(time))
        if len(ranges) == 1:
            sector = {"angle_min": self.lidar.bearings[columns][0], "range_max": 25.0}
            step = self.lidar.span / self.lidar.columns
            return laser(ranges[0], START + time, frame, angle_increment=step, **sector)
        hit = np.isfinite(ranges)
        return cloud(directions[hit] * ranges[hit, None], START + time, frame)

    def tf(self, time, child="sensor"):
        pose = self.told(time)
        return transform("map", child, START + time, pose[:3], pose[3:])

    def track(self, messages=None, **settings):
        """Run one node. Its tracks are judged from 2 s on, in the frame that tf describes."""
        sensor = {"topic": "/sensor", "noise_std": 0.15, "remove_background": True} | settings
        motion = {"process_noise": 0.5, "speed_std": 0.7}
        network = {"period": 0.1, "rounds": 1, "motion": motion, "sensors": {"a": sensor}}
        (node,), health, buffer = node_settings(parse_network(network)), Health(), TransformBuffer()
        tracker, source = Tracker(node), SensorSource(node.sensor, "map", buffer, health)
        counts = []
        for time in np.arange(0.1, self.seconds, 0.1):
            for late in (0, 0.05, 0.1):
                buffer.add(self.tf(time + late))
            for message in messages(time) if messages else [self.message(time)]:
                for scan in source.add_message(message, START + time):
                    tracker.add_scan(scan, START + time)
            for result in tracker.advance(START + time):
                if isinstance(result, StepResult):
                    source.observe(result.estimate)
                    counts += self._counts(result.estimate)
        found, tracks = np.mean(counts, axis=0)
        return Result(found / max(len(self.walkers), 1), tracks - found, health)

    def _counts(self, estimate):
        time = estimate.time - START
        frame = np.eye(4)
        if self.told is not stands and self.ground is LEVEL:
            frame = setting_matrix(self.told(time)) @ np.linalg.inv(setting_matrix(self.true(time)))
        truth = [(frame @ (*path(time), 1, 1))[:2] for path in self.walkers]
        found = sum((np.hypot(*(estimate.means[:, :2] - at).T) < 0.6).any() for at in truth)
        return [(found, len(estimate.ids))] * (time > 2)


def post(x, y, side, top=2.0):
    return Block(x, y, 0, side, side, top)
