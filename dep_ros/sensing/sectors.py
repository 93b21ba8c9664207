"""Joins messages that each hold part of a turn, so that no object is cut in two."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.sensing.decoding import Beams, Cloud
from dep_ros.sensing.detections import Reports

_DEGREES = 360
_LONGEST_TURN = 0.25  # s
_WIDEST_PART = 200  # degrees
_FEWEST_POINTS = 50
_TRIALS = 30  # messages on end, after which a sensor is known to send whole turns
_SAMPLE = np.random.default_rng(0).random(1024)  # at random, as a stride could pick out one column


class Reading(NamedTuple):
    """A message's returns, with its times."""

    arrival: float
    stamp: float
    header_stamp: float
    frame: str
    returns: Cloud | Beams | Reports


class Sectors:
    """Passes whole turns on at once, and holds parts until they make one."""

    def __init__(self) -> None:
        self.held: list[Reading] = []
        self._last: Reading | None = None
        self._covered = np.zeros(_DEGREES, bool)
        self._wholes = 0

    def add(self, reading: Reading) -> list[Reading]:
        """Take a message, and return the turns that are complete."""
        if isinstance(reading.returns, Reports) or self._wholes > _TRIALS:
            return [reading]
        arc, last = _arc(reading.returns), self._last
        follows = (
            last is not None
            and (last.frame, type(last.returns)) == (reading.frame, type(reading.returns))
            and 0 <= reading.stamp - (self.held or [last])[0].stamp < _LONGEST_TURN
        )
        is_new = 4 * np.count_nonzero(arc & self._covered) < np.count_nonzero(arc) <= _WIDEST_PART
        continues = follows and (bool(is_new and self._covered.any()) or not arc.any())
        in_parts = self._wholes < 0 or (continues and arc.any())
        self._wholes = -_TRIALS if continues and arc.any() else self._wholes + bool(arc.any())
        ready = [] if continues else self.flush()
        self._covered = self._covered | arc if self.held else arc
        self._last = reading
        if not in_parts or np.count_nonzero(arc) > _WIDEST_PART:
            return [*ready, reading]
        self.held.append(reading)
        return ready + self.flush() if self._covered.mean() > 0.97 else ready

    def flush(self) -> list[Reading]:
        """What is held, as one reading."""
        parts, self.held = self.held, []
        if len(parts) < 2:
            return parts
        beams = [part.returns for part in parts if isinstance(part.returns, Beams)]
        if beams:
            duration = parts[-1].stamp - parts[0].stamp + beams[-1].duration
            return [parts[0]._replace(arrival=parts[-1].arrival, returns=_joined(beams, duration))]
        middle = parts[len(parts) // 2]
        clouds = [
            (p.returns, p.stamp - middle.stamp) for p in parts if isinstance(p.returns, Cloud)
        ]

        def times() -> NDArray[np.float32]:
            each = [
                late + (np.zeros(cloud.xyz.shape[1]) if (own := cloud.times()) is None else own)
                for cloud, late in clouds
            ]
            return np.concatenate(each, dtype=np.float32)

        whole = Cloud(np.concatenate([cloud.xyz for cloud, _ in clouds], axis=1), 0, times)
        return [middle._replace(arrival=parts[-1].arrival, returns=whole)]


def _joined(parts: list[Beams], duration: float) -> Beams:
    """Evenly spaced beams. Those of a part that was lost are blocked: they say nothing."""
    angles = np.unwrap(np.concatenate([part.angles for part in parts]))
    step = max((np.diff(part.angles[:2]).sum() for part in parts), key=abs)
    places = np.round((angles - angles[0]) / step % (math.tau / abs(step))).astype(int)
    ranges = np.zeros(min(places.max() + 1, 4 * len(places)))
    ranges.put(places, np.concatenate([part.ranges for part in parts]), mode="clip")
    angles = angles[0] + step * np.arange(len(ranges))
    return replace(parts[0], angles=angles, ranges=ranges, duration=duration)


def _arc(returns: Cloud | Beams) -> NDArray[np.bool_]:
    """The degrees of the shortest arc that holds all the beams or points."""
    arc = np.zeros(_DEGREES, bool)
    if isinstance(returns, Beams):
        angles = returns.angles if len(returns.angles) > 1 else returns.angles[:0]
    elif returns.xyz.shape[1] >= _FEWEST_POINTS:
        x, y = returns.xyz[:2].take((_SAMPLE * returns.xyz.shape[1]).astype(int), axis=1)
        angles = np.arctan2(y, x, dtype=np.float64)
    else:
        return arc
    degrees = np.unique(np.floor(np.degrees(angles)).astype(int) % _DEGREES)
    if len(degrees):
        gaps = np.diff(degrees, append=degrees[0] + _DEGREES)
        arc[(degrees[gaps.argmax()] - np.arange(_DEGREES + 1 - gaps.max())) % _DEGREES] = True
    return arc
