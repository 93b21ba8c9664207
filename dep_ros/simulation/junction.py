"""A crossroads with lights, whose traffic follows the intelligent driver model.

Only the east-west road's traffic turns, to its right, and people cross only that road, while it has
red. So no two routes that have green at once ever meet.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from dep_ros.simulation.lidar import Lidar, View
from dep_ros.simulation.paths import Floats
from dep_ros.simulation.solids import Block, Body, Ground

PERIOD = 0.1
MOST_LIDARS = 8
SCORED = (-25.0, -25.0, 25.0, 25.0)

_GROUND = Ground(0.015, -0.01, -1e-4)
_POLE_HEIGHT = 4.5
_GREEN, _GREEN_MAN, _HALF_CYCLE = 10.0, 4.0, 16.0  # s
_CORNER = 7.75  # m from each road's middle to the centre of the right turns
_BRAKING = 3.0  # m/s²; one who would need more goes on through the amber
_CORNERING = 2.5  # m/s² sideways
_ABREAST = 0.7  # m between the centres of two who walk together


class _Kind(NamedTuple):
    label: str
    smallest: tuple[float, float, float]
    largest: tuple[float, float, float]
    speeds: tuple[float, float]
    gap: float  # m to the one ahead in a queue


_PERSON = _Kind("person", (0.3, 0.45, 1.55), (0.42, 0.58, 1.9), (1.1, 1.6), 0.6)
_CYCLIST = _Kind("cyclist", (1.6, 0.5, 1.6), (1.85, 0.65, 1.85), (4.0, 6.0), 1.0)
_CAR = _Kind("car", (3.8, 1.68, 1.4), (4.9, 1.92, 1.7), (9.0, 12.0), 1.8)
_VAN = _Kind("car", (5.0, 1.9, 2.0), (6.2, 2.1, 2.5), (8.5, 11.0), 2.0)
_BUS = _Kind("truck", (9.5, 2.45, 3.0), (12.5, 2.55, 3.4), (8.0, 9.5), 2.5)
_TRAFFIC = (_CAR,) * 5 + (_VAN, _BUS)


class _Lane(NamedTuple):
    """One way in. Its own frame has it running along x, to the right of the road's middle."""

    heading: float
    offset: float  # from the road's middle
    reach: float  # how far out it starts and ends
    stop: float | None  # how far before the middle its stop line is
    radius: float  # of its right turn
    turning: float  # the share who take that turn
    kinds: tuple[_Kind, ...]
    headway: float  # mean seconds between arrivals

    def has_green(self, time: float) -> bool:
        north_south = abs(math.sin(self.heading)) > 0.5
        green = _GREEN_MAN if _PERSON in self.kinds else _GREEN
        return (time + north_south * _HALF_CYCLE) % (2 * _HALF_CYCLE) < green

    @property
    def bend(self) -> tuple[float, float]:
        """How far along the turn starts and ends."""
        start = self.reach - self.offset - self.radius
        return start, start + self.radius * math.pi / 2


@dataclass
class _Traveller:
    ids: list[int]  # two for a pair of people
    kind: _Kind
    sizes: Floats
    cruise: float
    turns: bool
    distance: float
    speed: float

    @property
    def half_length(self) -> float:
        return float(self.sizes[0, 0]) / 2


def traffic(rng: np.random.Generator, steps: int) -> list[list[Body]]:
    """Everyone on the roads and pavements at each step. A short run is the start of a long one."""
    ids, lanes, start = count(1), _lanes(), rng.uniform(0, 2 * _HALF_CYCLE)

    def arrive(lane: _Lane, distance: float) -> _Traveller:
        kind = lane.kinds[rng.integers(len(lane.kinds))]
        party = 1 + (kind is _PERSON and rng.random() < 0.35)
        sizes = rng.uniform(kind.smallest, kind.largest, (party, 3)).round(2)
        turns = kind is not _BUS and rng.random() < lane.turning
        speed = rng.uniform(*kind.speeds)
        return _Traveller([next(ids) for _ in sizes], kind, sizes, speed, turns, distance, speed)

    queues = [[arrive(lane, rng.uniform(0.1, 0.4) * lane.reach)] for lane in lanes]
    frames = []
    for step in range(steps):
        for lane, queue in zip(lanes, queues, strict=True):
            _advance(lane, queue, lane.has_green(start + step * PERIOD))
            has_room = not queue or queue[-1].distance > lane.reach / 3
            if rng.random() < PERIOD / lane.headway and has_room:
                queue.append(arrive(lane, 0.0))
        pairs = zip(lanes, queues, strict=True)
        frames.append([b for lane, queue in pairs for one in queue for b in _bodies(lane, one)])
    return frames


def views(rng: np.random.Generator, lidars: int) -> list[View]:
    """Lidars on poles at the kerb, each mounted a little askew. Two take opposite corners."""
    fixtures, poles, corners = [], [], (0, 2, 1, 3) if lidars == 2 else range(4)
    for index in range(MOST_LIDARS):
        pole = complex(5.6, 9.3 + 12 * (index // 4)) * 1j ** corners[index % 4]
        poles.append(pole)
        fixtures.append(Block(pole.real, pole.imag, 0, 0.16, 0.16, _POLE_HEIGHT - 0.3))
    for quarter in range(4):
        house, tree = (24 + 24j) * 1j**quarter, (5.7 + 16j) * 1j**quarter
        fixtures.append(Block(house.real, house.imag, 0, 22, 22, 6 + 2 * quarter))
        fixtures.append(Block(tree.real, tree.imag, 0.4, 0.3, 0.3, 4.2))
        fixtures.append(Block(tree.real, tree.imag, 0.7, 2.2, 2.2, 6.5, 4.2))
    mounts = rng.uniform(-1, 1, (MOST_LIDARS, 3)) * (0.03, 0.03, math.pi)
    poses = [
        np.round([at.real, at.imag, _GROUND.height(at.real, at.imag) + _POLE_HEIGHT, *mount], 3)
        for at, mount in zip(poles, mounts, strict=True)
    ]
    return [View(Lidar(tuple(pose.tolist())), fixtures, _GROUND) for pose in poses[:lidars]]


def _lanes() -> list[_Lane]:
    lanes = []
    for quarter in range(4):
        heading, turns = quarter * math.pi / 2, quarter % 2 == 0
        stop = 10.0 if turns else 8.5
        lanes += [
            _Lane(heading, 1.75, 65, stop, _CORNER - 1.75, 0.4 * turns, _TRAFFIC, 6),
            _Lane(heading, 4.3, 50, stop, _CORNER - 4.3, 1.0 * turns, (_CYCLIST,), 25),
            _Lane(heading, 10.6, 34, None, 2.5, 1.0, (_PERSON,), 40),
        ]
        if not turns:  # each pavement has a lane each way
            lanes += [_Lane(heading, side, 32, 5.6, 1, 0, (_PERSON,), 25) for side in (6.7, -8.3)]
    return lanes


def _advance(lane: _Lane, queue: list[_Traveller], green: bool) -> None:
    """Move a lane's travellers, who are in order of arrival, on by a step."""
    start, end = lane.bend
    for index, one in enumerate(queue):
        front, wanted = one.distance + one.half_length, one.cruise
        obstacles = [
            (other.distance - other.half_length - front, other.speed)
            for other in queue[:index]
            if other.turns == one.turns or min(other.distance, one.distance + 8) < end
        ]
        if lane.stop is not None and not green:
            room = lane.reach - lane.stop - front
            if room > one.speed**2 / (2 * _BRAKING):
                obstacles.append((room + one.kind.gap / 2, 0.0))
        if one.turns and one.distance < end:
            wanted = min(wanted, math.sqrt(_CORNERING * (lane.radius + max(start - front, 0))))
        speed, crowding = one.speed, 0.0
        for gap, ahead in obstacles:
            comfortable = one.kind.gap + max(speed * (0.9 + (speed - ahead) / 4), 0)
            crowding = max(crowding, comfortable / max(gap, 0.01) if gap > -2 else 0)
        acceleration = max(2 * (1 - (speed / wanted) ** 4 - crowding**2), -2 * _BRAKING)
        one.speed = max(speed + acceleration * PERIOD, 0)
        one.distance += one.speed * PERIOD
    queue[:] = [
        one for one in queue if one.distance < (start + end if one.turns else 2 * lane.reach)
    ]


def _bodies(lane: _Lane, one: _Traveller) -> list[Body]:
    start, end = lane.bend
    place, turned = complex(one.distance - lane.reach, -lane.offset), 0.0
    if one.turns and one.distance > start:
        turned = min((one.distance - start) / lane.radius, math.pi / 2)
        centre = -(lane.offset + lane.radius) * (1 + 1j)
        place = centre + complex(max(one.distance - end, 0), lane.radius) * cmath.rect(1, -turned)
    place *= cmath.rect(1, lane.heading)
    yaw = math.remainder(lane.heading - turned, math.tau)
    bodies = []
    for index, (number, size) in enumerate(zip(one.ids, one.sizes.tolist(), strict=True)):
        at = place + 1j * cmath.rect(_ABREAST * (index - (len(one.ids) - 1) / 2), yaw)
        bodies.append(Body(number, one.kind.label, at.real, at.imag, yaw, *size))
    return bodies
