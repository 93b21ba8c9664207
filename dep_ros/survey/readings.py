"""What a bag says of a detector or a radar: whether it is one, and how to read its Doppler."""

from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.sensing.decoding import seconds
from dep_ros.sensing.detections import Reports, decode_reports

Floats = NDArray[np.float64]
Setting = tuple[str, Any, str]  # key, value, comment
Sample = list[tuple[float, Reports]]

_MOST_MESSAGES = 600
_MOST_POSES = 200  # a PoseArray that usually has more is a filter's particles
_MOST_RETURNS = 60  # taken of a scan
_LOOK_AHEAD = 0.5  # s: long enough for a walker to leave its own outline
_NEAR = 0.25  # m, and as much again for each 2.5 m that a return should have moved
_SURE = 4.0  # standard errors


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
    sample = _sample(bag, topic, _MOST_MESSAGES)
    if not any(reports.readings.radial_speeds is not None for _, reports in sample):
        return []
    pairs = _Pairs(sample)
    limit = pairs.fastest
    # Returns that wrapped round seem to go the other way, so each sign is tried with them too.
    support = {
        sign: np.array([pairs.found(sign, turns * 2 * limit) for turns in (0, 1)])
        for sign in (1, -1)
    }
    lead = pairs.lead(support[1].max(axis=0) - support[-1].max(axis=0))
    if abs(lead) < _SURE:
        why = "or approaching: too little moves here to tell what a positive speed means"
        return [("# doppler", "receding", why)]
    sign = 1 if lead > 0 else -1
    way = "receding" if sign > 0 else "approaching"
    settings: list[Setting] = [("doppler", way, f"returns with a positive speed were {way}")]
    if pairs.lead(support[sign][1] - support[-sign][1]) > _SURE:
        settings.append(("doppler_limit", float(f"{limit:.3g}"), "faster returns wrap round"))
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


class _Pairs:
    """Each return, against those of the scans a moment before and after it.

    Doppler is the rate of change of range, so the right sign predicts where they are. That holds
    in the sensor's own frame, whether it moves or not.
    """

    def __init__(self, sample: Sample) -> None:
        scans = [
            (time, reports.xyz, speeds)
            for time, reports in sample
            if (speeds := reports.readings.radial_speeds) is not None
        ]
        times = np.array([time for time, _, _ in scans])
        self.fastest = float(np.nanmax(np.abs(np.concatenate([[0.0], *(s[2] for s in scans)]))))
        self._trials: list[tuple[float, Floats, Floats, NDArray[np.bool_]]] = []
        for index, (time, xyz, speeds) in enumerate(scans):
            later = max(int(np.searchsorted(times, time + _LOOK_AHEAD)), index + 1)
            moving = np.flatnonzero(np.abs(speeds) * _LOOK_AHEAD > 0.5 * _NEAR)
            if later >= len(scans) or not len(moving) or not scans[later][1].size:
                continue
            own = moving[:: -(-len(moving) // _MOST_RETURNS)]
            then, others, other_speeds = scans[later]
            ranges, other_ranges = (np.linalg.norm(p, axis=0) for p in (xyz[:, own], others))
            gained = other_ranges - ranges[:, None]
            apart = np.linalg.norm(others[:, None] - xyz[:, own, None], axis=0)
            across = np.sqrt(np.maximum(apart**2 - gained**2, 0.0))
            alike = np.abs(other_speeds - speeds[own, None]) < 0.5 + 0.2 * np.abs(other_speeds)
            alike &= across < 1.0 + 0.1 * ranges[:, None]
            self._trials.append((then - time, speeds[own, None], gained, alike))

    def found(self, sign: int, wrap: float) -> Floats:
        """For each scan, the share of its returns that turn up where their speeds say."""
        shares = []
        for gap, speeds, gained, alike in self._trials:
            travel = sign * (speeds - wrap * np.sign(speeds)) * gap
            near = np.abs(gained - travel) < _NEAR + 0.1 * np.abs(travel)
            shares.append(np.mean((near & alike).any(axis=1)))
        return np.array(shares)

    @staticmethod
    def lead(differences: Floats) -> float:
        """Their mean, in standard errors."""
        return float(differences.sum() / np.sqrt((differences**2).sum() + 1e-9))
