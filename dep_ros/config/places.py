"""Zones and lines to count at, and the form of the obstacle cloud."""

from collections.abc import Callable, Mapping
from itertools import combinations, pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from dep_ros.config.group import Settings
from dep_ros.config.values import ClashError, Vector, between, items_of, wrong

MOST_PLACES = 100  # zones, and as many lines
MOST_CORNERS = 100
_LONGEST_NAME = 64
_SHORTEST = 1e-3  # m

Corners = tuple[tuple[float, float], ...]


class Obstacles(Settings):
    """The cloud of outlines that a node publishes for a robot to avoid."""

    ahead: Annotated[float, between(0, 60, "It is in seconds.")] = Field(
        0.0, description="Each outline also covers where its object will be for this long, s."
    )
    spacing: Annotated[float, between(1e-3, 1e3)] = Field(
        0.05, description="Most distance between an outline's points, m."
    )
    z: Annotated[float, between(-1e4, 1e4)] = Field(
        0.3, description="Height of the points in `frame`, m."
    )
    skip_within: Annotated[float, between(0, 1e3)] = Field(
        0.0,
        description="Leave out tracks this near the node's own sensor, m: on a robot, the robot.",
    )


def _corners(value: Any, right: str) -> list[complex]:
    """From [x, y] pairs, or from x, y, x, y, …, as ROS has no lists of lists."""
    items = items_of(value)
    if not items or len(items) > 2 * MOST_CORNERS + 2:
        raise wrong(value, right)
    if all(isinstance(item, str | int | float) for item in items):
        items = [items[index : index + 2] for index in range(0, len(items), 2)]
    corners = []
    for index, item in enumerate(items):
        try:
            corners.append(complex(*Vector("x, y")(item)))
        except ValueError as error:
            raise ClashError((index,), str(error)) from None
    return corners


def _line(value: Any) -> Corners:
    right = "two ends, as in `[[0, -1], [0, 1]]`"
    ends = _corners(value, right)
    if len(ends) != 2:
        raise wrong(value, right)
    if abs(ends[1] - ends[0]) < _SHORTEST:
        raise ValueError("has no length, so nothing can cross it. Give two different ends.")
    return tuple((end.real, end.imag) for end in ends)


def _zone(value: Any) -> Corners:
    right = f"3 to {MOST_CORNERS} different corners, as in `[[0, 0], [4, 0], [4, 3], [0, 3]]`"
    given = _corners(value, right)
    # Drawing tools repeat the first corner at the end.
    corners = [a for a, b in pairwise([*given, given[0]]) if abs(a - b) >= _SHORTEST]
    if not 3 <= len(corners) <= MOST_CORNERS:
        raise wrong(value, right)
    sides = list(pairwise([*corners, corners[0]]))
    for (i, one), (j, other) in combinations(enumerate(sides), 2):
        if 1 < j - i < len(sides) - 1 and _meet(*one, *other):
            raise ValueError(
                f"crosses itself: the side from {_text(one[0])} meets the side from "
                f"{_text(other[0])}. List its corners in order round its edge."
            )
    if abs(sum(_turn(corners[0], a, b) for a, b in sides)) < _SHORTEST**2:
        raise ValueError("has no area: its corners lie on one line. For that, use `lines`.")
    return tuple((corner.real, corner.imag) for corner in corners)


def _turn(a: complex, b: complex, c: complex) -> float:
    """Positive if c is to the left of the way from a to b."""
    return ((b - a).conjugate() * (c - a)).imag


def _meet(a: complex, b: complex, c: complex, d: complex) -> bool:
    if _turn(a, b, c) == _turn(a, b, d) == 0:
        low, high = sorted(((end - a) / (b - a)).real for end in (c, d))
        return low <= 1 and high >= 0
    return _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0


def _text(corner: complex) -> str:
    return f"[{corner.real:.10g}, {corner.imag:.10g}]"


def _named(example: str) -> Callable[[Any], Any]:
    def check(places: Any) -> Any:
        if places is None:
            return None
        if not isinstance(places, Mapping):
            raise ValueError(f"must hold each under its name, with no dash, as in `{example}`.")
        if len(places) > MOST_PLACES:
            raise ValueError(f"has {len(places)} names; the limit is {MOST_PLACES}.")
        for name in map(str, places):
            # A dot would split its ROS parameter's name.
            if not 0 < len(name.strip()) <= _LONGEST_NAME or "." in name or not name.isprintable():
                advice = f"needs another name: 1 to {_LONGEST_NAME} characters, with no dot."
                raise ClashError((name,), advice)
        return {str(name): corners for name, corners in places.items()} or None

    return check


Zones = Annotated[
    dict[str, Annotated[Corners, BeforeValidator(_zone)]] | None,
    BeforeValidator(_named("dock: [[0, 0], [4, 0], [4, 3]]")),
]
Lines = Annotated[
    dict[str, Annotated[Corners, BeforeValidator(_line)]] | None,
    BeforeValidator(_named("door: [[0, -1], [0, 1]]")),
]
