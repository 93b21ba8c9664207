"""How each of a bag's sensors can be placed in a frame that stands still."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import BagScans
from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.config.network import parse_network
from dep_ros.sensing.cells import cell_keys
from dep_ros.sensing.decoding import POSE_TYPES, frame_name
from dep_ros.survey.topics import TopicSurvey

_WORLD_FRAMES = {"map", "odom", "odom_combined", "world", "utm", "enu", "global"}
_MOST_CANDIDATES = 8
_TRIAL_SCANS = 600
_TRIAL_POINTS = 500_000
_CLEARLY_SHARPER = 0.8


class Placement(NamedTuple):
    """The frame that a sensor's points can reach, and the pose topic that takes them there."""

    frame: str
    pose_topic: str | None = None
    lift: float = 0.0  # the z of that topic's poses


def is_world(frame: str) -> bool:
    """Whether a frame's name says that it is fixed to the ground."""
    return frame.rpartition("/")[2] in _WORLD_FRAMES


def place_all(bag: Bag, surveys: list[TopicSurvey], cell_size: float) -> list[Placement]:
    """Each sensor's placement. One that has the frame of an earlier laser has none.

    Drivers give every scanner the same frame unless told otherwise, so the name proves nothing.
    """
    places, taken = [], set()
    for each in surveys:
        repeats = each.is_laser and each.frame in taken
        places.append(Placement("") if repeats else _place(bag, each, cell_size))
        if each.is_laser:
            taken.add(each.frame)
    return places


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
        for _, _, message in bag.messages([topic]):
            frame = frame_name(message.header.frame_id) or "map"
            smear = _smear(bag, frame, sensor | {"pose_topic": topic})
            if smear < fewest:
                lift = getattr(message.pose, "pose", message.pose).position.z
                best, fewest = Placement(frame, topic, lift), smear
            break
    return best


def _smear(bag: Bag, frame: str, sensor: dict[str, Any]) -> float:
    """Cells filled by the first scans, for each point in them."""
    keys, points = [], 0
    with suppress(InputError):  # a name that no network file could hold
        network = parse_network({"frame": frame, "period": 1, "sensors": {"trial": sensor}})
        for _, _, scan in BagScans(bag, network, {"trial": Health()}):
            keys.append(cell_keys(scan.points, sensor["noise_std"]))
            points += len(scan.points)
            if len(keys) >= _TRIAL_SCANS or points >= _TRIAL_POINTS:
                break
    return len(np.unique(np.concatenate(keys))) / points if points else np.inf
