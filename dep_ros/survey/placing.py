"""How each of a bag's sensors can be placed in a frame that stands still."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.network import parse_network
from dep_ros.sensing.cells import cell_keys
from dep_ros.sensing.decoding import POSE_TYPES, frame_name
from dep_ros.survey.topics import OPTICAL_POSE, TopicSurvey
from dep_ros.tracking.scan import Scan

_WORLD_FRAMES = {"map", "odom", "odom_combined", "world", "utm", "enu", "global"}
_MOST_CANDIDATES = 8
_TRIAL_SCANS = 600
_TRIAL_POINTS = 500_000
_TRIAL_RETURNS = 4_000_000
_CLEARLY_SHARPER = 0.8
_SHARPER = 0.9  # of two copies, which differ in nothing else that matters
_FEWEST_DISTURBANCES = 3  # of a sensor that moves, and was not just knocked


class Placement(NamedTuple):
    """The frame that a sensor's points can reach, and the pose topic that takes them there."""

    frame: str
    pose_topic: str | None = None
    needs_mount: bool = False  # tf doesn't say where it is on the body that the topic follows


def is_world(frame: str) -> bool:
    """Whether a frame's name says that it is fixed to the ground."""
    return frame.rpartition("/")[2] in _WORLD_FRAMES


def place_all(bag: Bag, surveys: list[TopicSurvey], cell_size: float) -> list[Placement]:
    """Each sensor's placement. One that has the frame of an earlier scanner has none.

    Drivers give every scanner the same frame unless told otherwise, so the name proves nothing.
    """
    places, taken = [], set()
    for each in surveys:
        own_frame = each.is_laser or (each.sees_surfaces and not _is_shared(each.frame))
        repeats = own_frame and each.frame in taken
        places.append(Placement("") if repeats else _place(bag, each, cell_size))
        if own_frame:
            taken.add(each.frame)
    return places


def best_copy(bag: Bag, copies: list[TopicSurvey], cell_size: float) -> TopicSurvey:
    """The one in 3-D, in the sensor's own frame, and fullest; unless another is better timed."""

    def kind(each: TopicSurvey) -> tuple[bool, int, bool]:
        return each.is_dense, len(each.lineage), each.is_laser

    rivals = [each for each in copies if kind(each) == max(map(kind, copies))]
    rivals.sort(key=lambda each: (-round(each.points_a_scan), len(each.topic)))
    if len(rivals) == 1 or not rivals[0].rides_on_tf:
        return rivals[0]
    trials = [{"topic": each.topic, "noise_std": cell_size, "thin": True} for each in rivals]
    smears = [_smear(bag, rivals[0].lineage[-1], trial) for trial in trials]
    return rivals[int(np.argmin(smears)) if min(smears) < _SHARPER * smears[0] else 0]


def seems_to_move(bag: Bag, survey: TopicSurvey) -> bool:
    """Whether a lidar's or a laser's scene keeps shifting when it is taken to stand still."""
    health = Health()
    for _ in _foreground(bag, survey, Placement(""), health):
        if "moving sensor" in health.warnings or health.disturbances >= _FEWEST_DISTURBANCES:
            return True
    return False


def foreground_of(bag: Bag, survey: TopicSurvey, place: Placement) -> Iterator[Scan]:
    """The returns from moving things in a lidar's or a laser's first scans."""
    return _foreground(bag, survey, place, Health())


def _foreground(bag: Bag, survey: TopicSurvey, place: Placement, health: Health) -> Iterator[Scan]:
    sensor = {"topic": survey.topic, "noise_std": 0.15, "remove_background": True, "thin": True}
    if place.pose_topic is not None:
        sensor["pose_topic"] = place.pose_topic
    if place.needs_mount or not (place.pose_topic or is_world(place.frame)):
        sensor["pose"] = OPTICAL_POSE if "optical" in survey.frame else [0, 0, 0]
    scans = int(min(_TRIAL_SCANS / 2, _TRIAL_RETURNS / max(survey.points_a_scan, 1)))
    return islice(_trial(bag, place.frame or "map", sensor, health), scans)


def _is_shared(frame: str) -> bool:
    """Whether several sensors' clouds may rightly come in this frame."""
    return is_world(frame) or frame.rpartition("/")[2].startswith("base")


def _place(bag: Bag, survey: TopicSurvey, cell_size: float) -> Placement:
    """By tf if that reaches the world. Else by the pose topic, if any, that stills the scene.

    A wrong pose smears the walls, so the right one is that whose scans fill the fewest cells.
    """
    by_tf = Placement(survey.lineage[-1])
    topics = bag.topics_of(*POSE_TYPES)[:_MOST_CANDIDATES]
    if is_world(by_tf.frame) or not topics or not survey.sees_surfaces:
        return by_tf
    sensor = {"topic": survey.topic, "noise_std": cell_size, "thin": True}
    best, fewest = by_tf, _CLEARLY_SHARPER * _smear(bag, "map", sensor | {"pose": [0, 0, 0]})
    for topic in topics:
        for _, _, message in islice(bag.messages([topic]), 1):
            frame = frame_name(message.header.frame_id) or "map"
            body = frame_name(getattr(message, "child_frame_id", "")) or survey.frame
            needs_mount = (
                survey.transforms.lineage(body)[-1] != survey.transforms.lineage(survey.frame)[-1]
            )
            mount = {"pose": [0, 0, 0]} if needs_mount else {}
            smear = _smear(bag, frame, sensor | mount | {"pose_topic": topic})
            if smear < fewest:
                best, fewest = Placement(frame, topic, needs_mount), smear
    return best


def _smear(bag: Bag, frame: str, sensor: dict[str, Any]) -> float:
    """Cells filled by the first scans, for each point in them."""
    keys, points = [], 0
    for scan in _trial(bag, frame, sensor, Health()):
        keys.append(cell_keys(scan.points, sensor["noise_std"]))
        points += len(scan.points)
        if len(keys) >= _TRIAL_SCANS or points >= _TRIAL_POINTS:
            break
    return len(np.unique(np.concatenate(keys))) / points if points else np.inf


def _trial(bag: Bag, frame: str, sensor: dict[str, Any], health: Health) -> Iterator[Scan]:
    with suppress(InputError):  # a name that no network file could hold
        network = parse_network({"frame": frame, "period": 1, "sensors": {"trial": sensor}})
        yield from (scan for _, _, scan in BagScans(bag, network, {"trial": health}))
