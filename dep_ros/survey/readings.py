"""What a bag says of a detector or a radar: whether it is one, and how to read its Doppler."""

from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.sensing.decoding import seconds
from dep_ros.sensing.detections import Reports, decode_reports
from dep_ros.sensing.readings_sign import SignTest

Setting = tuple[str, Any, str]  # key, value, comment
Sample = list[tuple[float, Reports]]

_MOST_MESSAGES = 600
_MOST_POSES = 200  # a PoseArray that usually has more is a filter's particles


def why_left_out(bag: Bag, topic: str) -> str | None:
    """Why a topic of a detector's type holds no sensor's detections, if so."""
    kind = bag.topics[topic].type.rpartition("/")[2]
    sibling = bag.topics.get(f"{topic.rpartition('/')[0]}/tracks")
    if kind == "Detection3DArray" and sibling and sibling.type.startswith("dep_ros/"):
        return "it is a dep_ros node's output"
    if kind != "PoseArray":
        return None
    sets = [reports.xyz for _, reports in _sample(bag, topic, 50)]
    if "particle" in topic or (sets and np.median([s.shape[1] for s in sets]) > _MOST_POSES):
        return "it looks like a filter's particles"
    if sets and sets[0].size and all(np.array_equal(a, b) for a, b in pairwise(sets)):
        return "its poses never change, like waypoints"
    return None


def reading_settings(bag: Bag, topic: str) -> list[Setting]:
    """The settings that only a radar has."""
    scans = [
        (time, reports.xyz, speeds)
        for time, reports in _sample(bag, topic, _MOST_MESSAGES)
        if (speeds := reports.readings.radial_speeds) is not None
    ]
    if not scans:
        return []
    fastest = float(np.nanmax(np.abs(np.concatenate([[0.0], *(scan[2] for scan in scans)]))))
    test = SignTest(fastest)
    for scan in scans:
        test.add(*scan)
    if not test.sign:
        why = "or approaching: too little moves here to tell what a positive speed means"
        return [("# doppler", "receding", why)]
    way = "receding" if test.sign > 0 else "approaching"
    settings: list[Setting] = [("doppler", way, f"returns with a positive speed were {way}")]
    if test.wraps:
        settings.append(("doppler_limit", float(f"{fastest:.3g}"), "faster returns wrap round"))
    return settings


def _sample(bag: Bag, topic: str, count: int) -> Sample:
    """The first messages' reports, with their times."""
    sample = []
    for arrival, _, message in islice(bag.messages([topic]), count):
        with suppress(InputError):
            if (reports := decode_reports(message)) is not None:
                sample.append((seconds(message.header.stamp) or arrival, reports))
            elif not hasattr(message, "width") or message.width:
                break
    return sample
