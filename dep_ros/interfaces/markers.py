"""One node's view as rviz markers, for live topics and for bags."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces.messages import MakeMessage, header_message, time_message
from dep_ros.interfaces.style import colour_of, ellipses_of, label_of
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Coverage

Position = tuple[float, float]

# visualization_msgs/Marker's constants.
_ARROW, _CUBE, _SPHERE, _LINE_STRIP, _LINE_LIST, _TEXT = 0, 1, 2, 4, 5, 9
_DELETE_ALL = 3

_TRAIL_STEPS = 30
_ARROW_SECONDS = 1.0
_LIFETIME_PERIODS = 5  # so that a dead node's markers go too
_OPEN_REACH = 50  # how far, in noise_stds, to draw a field of view that has no range
_SENSOR_COLOUR = (0.85, 0.88, 0.92)
_LINK_COLOUR = (0.3, 0.85, 0.6)
_CIRCLE = np.exp(1j * np.linspace(0.0, math.tau, 25))


class _Shape(NamedTuple):
    """A marker. Places are x + iy, and `points` are relative to `place`, as rviz is float32."""

    group: str
    kind: int
    place: complex
    scale: tuple[float, float, float]
    colour: tuple[float, float, float]
    alpha: float = 1.0
    points: Iterable[complex] = ()
    text: str = ""


class MarkerBuilder:
    """Draws a node's tracks, sensor and links. It keeps the trails, so use one for each node."""

    def __init__(self, settings: NodeSettings, make: MakeMessage) -> None:
        self._settings = settings
        self._make = make
        # The sensor's noise is the one setting that tells people from ships.
        self._unit = settings.sensor.noise_std
        self._trails: dict[int, deque[complex]] = {}
        self._last_time = -math.inf

    def build(
        self, result: StepResult, coverage: Coverage | None, positions: Mapping[str, Position]
    ) -> Any:
        """A MarkerArray that replaces the one before it whole.

        `coverage` is the latest scan's. A link is drawn to each live neighbour in `positions`.
        """
        shapes = [*self._tracks(result), *self._sensor(coverage or Coverage())]
        if coverage is not None and coverage.origin is not None:
            ends = [complex(*positions[name]) for name in result.neighbours if name in positions]
            shapes += self._links(complex(*coverage.origin), ends)
        make, settings = self._make, self._settings
        header = header_message(make, result.estimate.time, settings.frame)
        lifetime = time_message(make, max(1.0, _LIFETIME_PERIODS * settings.period), "Duration")
        markers = [make("visualization_msgs/msg/Marker", header=header, action=_DELETE_ALL)]
        # Marker ids are 32 bits, too narrow for track ids, so they only count.
        for number, shape in enumerate(shapes, start=1):
            markers.append(self._marker(shape, header=header, id=number, lifetime=lifetime))
        return make("visualization_msgs/msg/MarkerArray", markers=markers)

    def _tracks(self, result: StepResult) -> Iterator[_Shape]:
        estimate, unit = result.estimate, self._unit
        # After a reset, or a spell with nobody watching, old trails would join unrelated places.
        if not 0 < estimate.time - self._last_time <= _TRAIL_STEPS * self._settings.period:
            self._trails.clear()
        self._last_time = estimate.time
        ids = estimate.ids.tolist()
        self._trails = {i: self._trails.get(i) or deque(maxlen=_TRAIL_STEPS) for i in ids}
        ellipses = ellipses_of(estimate.covariances[:, :2, :2]).tolist()
        for track_id, (x, y, vx, vy), (length, width, bearing) in zip(
            ids, estimate.means.tolist(), ellipses, strict=True
        ):
            place, colour, trail = complex(x, y), colour_of(track_id), self._trails[track_id]
            trail.append(place)
            yield _Shape("tracks", _SPHERE, place, (1.5 * unit,) * 3, colour)
            yield self._label("labels", place, colour, label_of(track_id))
            outline = (length * _CIRCLE.real + 1j * width * _CIRCLE.imag) * np.exp(1j * bearing)
            yield self._line("ellipses", place, colour, 0.9, outline.tolist())
            if len(trail) > 1:
                yield self._line("trails", place, colour, 0.6, [past - place for past in trail])
            tip = complex(vx, vy) * _ARROW_SECONDS
            # A shorter arrow would be inside the track's ball.
            if abs(tip) > 0.75 * unit:
                scale = (0.3 * unit, 0.8 * unit, min(unit, abs(tip) / 2))
                yield _Shape("velocities", _ARROW, place, scale, colour, points=(0j, tip))

    def _sensor(self, coverage: Coverage) -> Iterator[_Shape]:
        if coverage.region is not None:
            left, bottom, right, top = coverage.region
            width, height = right - left, 1j * (top - bottom)
            corners = (0j, width, width + height, height, 0j)
            yield self._line("coverage", complex(left, bottom), _SENSOR_COLOUR, 0.4, corners)
        if coverage.origin is not None:
            place = complex(*coverage.origin)
            yield _Shape("sensor", _CUBE, place, (2 * self._unit,) * 3, _SENSOR_COLOUR)
            yield self._label("sensor", place, _SENSOR_COLOUR, self._settings.name)
            for outline in sector_outlines(coverage, _OPEN_REACH * self._unit):
                yield self._line("coverage", place, _SENSOR_COLOUR, 0.4, outline)

    def _links(self, place: complex, ends: list[complex]) -> Iterator[_Shape]:
        if ends:
            points = [point for end in ends for point in (0j, end - place)]
            yield self._line("links", place, _LINK_COLOUR, 0.7, points)._replace(kind=_LINE_LIST)

    def _label(
        self, group: str, place: complex, colour: tuple[float, float, float], text: str
    ) -> _Shape:
        beside = place + 3j * self._unit
        return _Shape(group, _TEXT, beside, (0.0, 0.0, 2.5 * self._unit), colour, text=text)

    def _line(
        self,
        group: str,
        place: complex,
        colour: tuple[float, float, float],
        alpha: float,
        points: Iterable[complex],
    ) -> _Shape:
        return _Shape(group, _LINE_STRIP, place, (self._unit / 4, 0.0, 0.0), colour, alpha, points)

    def _marker(self, shape: _Shape, **fields: Any) -> Any:
        make = self._make

        def point(place: complex) -> Any:
            return make("geometry_msgs/msg/Point", x=float(place.real), y=float(place.imag))

        (x, y, z), (red, green, blue) = shape.scale, shape.colour
        upright = make("geometry_msgs/msg/Quaternion", w=1.0)
        return make(
            "visualization_msgs/msg/Marker",
            ns=shape.group,
            type=shape.kind,
            pose=make("geometry_msgs/msg/Pose", position=point(shape.place), orientation=upright),
            scale=make("geometry_msgs/msg/Vector3", x=x, y=y, z=z),
            color=make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=shape.alpha),
            points=[point(place) for place in shape.points],
            text=shape.text,
            **fields,
        )


def sector_outlines(coverage: Coverage, open_reach: float) -> list[list[complex]]:
    """The lines that bound what a sensor sees, as x + iy from its origin.

    A field of view with no range is drawn as its two edges, `open_reach` long.
    """
    span = min(coverage.span, math.tau)
    bearings = coverage.first_bearing + np.linspace(0.0, span, 2 + round(8 * span))
    arc = np.exp(1j * bearings)
    bounded = math.isfinite(coverage.max_range)
    outlines = [(coverage.max_range * arc).tolist()] if bounded else []
    if coverage.min_range > 0:
        outlines.append((coverage.min_range * arc).tolist())
    if span < math.tau - 1e-6:
        far = coverage.max_range if bounded else coverage.min_range + open_reach
        outlines += [[coverage.min_range * edge, far * edge] for edge in arc[[0, -1]].tolist()]
    return outlines
