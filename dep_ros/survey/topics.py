"""What a bag's messages say of each sensor: its rate, clock, frame, kind and extent."""

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import is_static, static_transforms
from dep_ros.base.errors import InputError
from dep_ros.sensing.decoding import (
    SCAN_TYPES,
    TF_TYPE,
    Beams,
    decode,
    frame_name,
    is_dense,
    seconds,
)
from dep_ros.sensing.detections import Reports, decode_reports
from dep_ros.sensing.poses import Matrix
from dep_ros.sensing.sectors import Reading, Sectors
from dep_ros.sensing.transforms import NoTransformError, TransformBuffer

OPTICAL_POSE = (0.0, 0.0, 0.0, -math.pi / 2, 0.0, -math.pi / 2)  # z forward, as in REP 103

_MOST_MESSAGES = 3_000  # read of a topic
_MOST_POINTS = 3_000_000  # likewise
_MOST_SECONDS = 600.0
_POINTS_KEPT = 500  # of a message
_SKEW_SAMPLES = 25
_SWEEP_POINTS = 100
_SNAPSHOT_SPANS = 6  # of 0.4 s, one a second, in which whole scans are kept
_SNAPSHOTS_A_SPAN = 4
_BLIND_SECTOR = math.radians(45)


class Snapshot(NamedTuple):
    """One whole scan."""

    arrival: float
    stamp: float
    xyz: NDArray[np.float32]  # (3, N), in its own frame
    pose: Matrix  # of that in the top frame of its lineage


class TopicSurvey:
    """One scan topic, from the start of the bag."""

    def __init__(self, topic: str, transforms: TransformBuffer) -> None:
        self.topic = topic
        self.frame = ""
        self.fault = "it has no messages"
        self.is_laser = False
        self.is_dense = False  # a 3-D lidar or a depth camera
        self.is_sweep = False  # a planar scanner that publishes clouds
        self.has_boxes = False  # a detector that gives sizes
        self.stamps: list[float] = []
        self._arrivals: list[float] = []
        self.transforms = transforms
        self.snapshots: list[Snapshot] = []
        self.pose_skew: float | None = None  # as `skew`, of the moving tf that carries it
        self._sectors = Sectors()
        self._seen = self._messages = 0
        self._samples: list[NDArray[np.float64]] = [np.empty((3, 0))]

    @property
    def has_enough(self) -> bool:
        return self._messages >= _MOST_MESSAGES or self._seen >= _MOST_POINTS

    @property
    def sees_surfaces(self) -> bool:
        """Whether its points are raw returns, walls and all, and not detections of objects."""
        return self.is_laser or self.is_dense or self.is_sweep

    @property
    def lineage(self) -> list[str]:
        """Its frame and those above it in tf, up to `map`: what is above that need not be level."""
        frames = self.transforms.lineage(self.frame)
        return frames[: frames.index("map") + 1] if "map" in frames else frames

    @property
    def rides_on_tf(self) -> bool:
        """Whether tf moves it."""
        return bool(set(self.lineage[:-1]) & set(self.transforms.moving_frames()))

    @property
    def points_a_scan(self) -> float:
        return self._seen / max(len(self.stamps), 1)

    @property
    def is_optical(self) -> bool:
        """Whether no frame is known for it but a camera's, whose z points forward."""
        return "optical" in self.lineage[-1]

    @property
    def points(self) -> NDArray[np.float64]:
        """A sample of its points, (3, N), in its own frame."""
        return np.concatenate(self._samples, axis=1)

    @property
    def has_stamps(self) -> bool:
        return len(set(self.stamps)) > 1 or (len(self.stamps) == 1 and self.stamps[0] != 0)

    @property
    def skew(self) -> float:
        """How far its stamps are behind the recorder's clock, at first: a bag may loop."""
        return float(np.median(np.subtract(self._arrivals, self.stamps)[:_SKEW_SAMPLES]))

    @property
    def interval(self) -> float | None:
        """Seconds a scan: a median over runs of scans, which bursts and gaps don't move."""
        times = np.array(self.stamps if self.has_stamps else self._arrivals)
        run = min(10, len(times) - 1)
        interval = float(np.median(times[run:] - times[:-run])) / run if run > 0 else 0.0
        return interval if interval > 0 else None

    def add(self, message: Any, arrival: float) -> None:
        self._messages += 1
        try:
            returns = decode_reports(message) or decode(message)
        except InputError as error:
            self.fault = str(error)
            return
        self.frame, stamp = frame_name(message.header.frame_id), seconds(message.header.stamp)
        for turn in self._sectors.add(
            Reading(arrival, stamp or arrival, stamp, self.frame, returns)
        ):
            self._add_turn(turn)

    def _add_turn(self, turn: Reading) -> None:
        returns = turn.returns
        self.stamps.append(turn.header_stamp)
        self._arrivals.append(turn.arrival)
        if isinstance(returns, Beams):
            self.is_laser = True
            hit = np.isfinite(returns.ranges)
            angles = returns.angles[hit]
            xyz = returns.ranges[hit] * np.array([np.cos(angles), np.sin(angles), 0 * angles])
        elif isinstance(returns, Reports):
            xyz, boxes = returns.xyz, returns.readings.boxes
            self.has_boxes = self.has_boxes or (boxes is not None and bool((boxes[:, 1] > 0).any()))
        else:
            xyz = np.asarray(returns.xyz, np.float64)
            self.is_dense = self.is_dense or is_dense(returns)
            self.is_sweep = self.is_sweep or _traces_outlines(xyz)
        self._seen += xyz.shape[1]
        self._keep_whole(turn, xyz)
        if xyz.shape[1] > _POINTS_KEPT:  # at random, as a stride could pick out one ring
            xyz = xyz[:, np.random.default_rng(self._seen).choice(xyz.shape[1], _POINTS_KEPT)]
        self._samples.append(xyz)

    def _keep_whole(self, turn: Reading, xyz: NDArray[np.float64]) -> None:
        """A few scans on end, at times that all topics agree on, so that they can be compared."""
        second, part = divmod(turn.arrival, 1)
        kept = [each.arrival // 1 for each in self.snapshots]
        due = (part < 0.4 or not kept) and kept.count(second) < _SNAPSHOTS_A_SPAN
        if due and len({*kept, second}) <= _SNAPSHOT_SPANS:
            pose = np.eye(4)
            with suppress(NoTransformError):
                pose = self.transforms.lookup(self.lineage[-1], self.frame, turn.stamp, True)
            self.snapshots.append(
                Snapshot(turn.arrival, turn.header_stamp, xyz.astype(np.float32), pose)
            )

    def field_of_view(self) -> tuple[float, float] | None:
        """The first and last bearing, if a wide sector never gave a return."""
        x, y, _ = self.points
        bearings = np.sort(np.arctan2(y, x))
        gaps = np.diff(bearings, append=bearings[:1] + math.tau)
        if not len(gaps) or not _BLIND_SECTOR < gaps.max() < math.tau - 0.1:
            return None
        widest = int(gaps.argmax())
        return float(bearings[(widest + 1) % len(bearings)]), float(bearings[widest])


def survey(bag: Bag) -> list[TopicSurvey]:
    """Read the start of every sensor's topic."""
    tf_topics = tuple(bag.topics_of(TF_TYPE))
    transforms = static_transforms(bag, tf_topics)
    surveys = {topic: TopicSurvey(topic, transforms) for topic in bag.topics_of(*SCAN_TYPES)}
    skews: dict[str, list[float]] = defaultdict(list)
    unread = {topic for topic in surveys if bag.topics[topic].count}
    for arrival, topic, message in bag.messages([*surveys, *tf_topics]):
        timed_out = arrival > bag.start + _MOST_SECONDS and all(surveys[t].stamps for t in unread)
        if not unread or timed_out:
            break
        if topic in unread:
            surveys[topic].add(message, arrival)
            if surveys[topic].has_enough:
                unread.remove(topic)
        for transform in message.transforms if topic in tf_topics else ():
            transforms.add(transform, is_static(topic))
            found = skews[frame_name(transform.child_frame_id)]
            if not is_static(topic) and len(found) < _SKEW_SAMPLES:
                found.append(arrival - seconds(transform.header.stamp))
    for each in surveys.values():
        carriers = (frame for frame in each.lineage[:-1] if frame in transforms.moving_frames())
        if found := skews[next(carriers, "")]:
            each.pose_skew = float(np.median(found))
    return list(surveys.values())


def _traces_outlines(xyz: NDArray[np.float64]) -> bool:
    """Whether most points lie next to the one before, as a scanner's do and detections don't."""
    if xyz.shape[1] < _SWEEP_POINTS:
        return False
    steps = np.diff(np.unwrap(np.arctan2(xyz[1], xyz[0])))
    in_order = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
    gaps = np.hypot(*np.diff(xyz[:2]))
    return bool(in_order and np.median(gaps) < 0.05 * np.median(np.hypot(xyz[0], xyz[1])))
