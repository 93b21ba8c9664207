"""One node's view as rviz markers, for live topics and for bags."""

import cmath
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dep_ros.config.places import Corners
from dep_ros.config.settings import NodeSettings
from dep_ros.interfaces import cdr
from dep_ros.interfaces.counting import Place
from dep_ros.interfaces.style import Colour, colour_of, ellipses_of, label_of
from dep_ros.tracking.estimate import Estimate, StepResult
from dep_ros.tracking.scan import Coverage

Position = tuple[float, float]

# visualization_msgs/Marker's constants.
_ARROW, _CUBE, _SPHERE, _LINE_STRIP, _LINE_LIST, _TEXT = 0, 1, 2, 4, 5, 9
_ADD, _DELETE_ALL = 0, 3

_TRAIL_STEPS = 30
_ARROW_SECONDS = 1.0
_LIFETIME_PERIODS = 5  # so that a dead node's markers go too
_OPEN_REACH = 50  # how far, in noise_stds, to draw a field of view that has no range
_SENSOR_COLOUR = (0.85, 0.88, 0.92)
_LINK_COLOUR = (0.3, 0.85, 0.6)
_PLACE_COLOUR = (0.95, 0.72, 0.3)
_CIRCLE = np.exp(1j * np.linspace(0.0, math.tau, 25))

_POINT_BYTES = 24
_numbering = struct.Struct("<3i").pack  # id, type, action
# Pose, scale, colour, lifetime, frame_locked and the number of points.
_looks = struct.Struct("<10d4f8s4xI").pack
_arrow = struct.Struct("<24x2d8x").pack
# The empty fields between the points and the text, and after the text.
_EMPTY = cdr.text("")
_BEFORE_TEXT = bytes(4) + _EMPTY + bytes(8) + _EMPTY + _EMPTY + bytes(8)
_AFTER_TEXT = _EMPTY + _EMPTY + bytes(8)
_NO_TEXT = _BEFORE_TEXT + _EMPTY + _AFTER_TEXT


class MarkerBuilder:
    """Draws a node's tracks, sensor and links. It keeps the trails, so use one for each node.

    Places are x + iy, and a marker's points are relative to its place, as rviz is float32.
    """

    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings
        # The sensor's noise is the one setting that tells people from ships.
        self._unit = settings.sensor.noise_std
        self._thin = (self._unit / 4, 0.0, 0.0)
        self._lifetime = cdr.stamp(max(1.0, _LIFETIME_PERIODS * settings.period))
        self._trails = np.zeros((0, _TRAIL_STEPS), complex)
        self._rows: dict[int, tuple[int, int]] = {}  # each track's row of those, and its length
        self._last_time = -math.inf
        self._message, self._header, self._count = bytearray(), b"", 0

    def build(
        self,
        result: StepResult,
        coverage: Coverage | None,
        positions: Mapping[str, Position],
        places: Sequence[Place] = (),
    ) -> bytes:
        """A serialised MarkerArray that replaces the one before it whole.

        `coverage` is the latest scan's. A link is drawn to each live neighbour in `positions`.
        """
        self._message, self._count = bytearray(cdr.START + bytes(4)), 0
        self._header = cdr.header(result.estimate.time, self._settings.frame)
        self._add("", _ARROW, 0j, (0, 0, 0), (0, 0, 0), action=_DELETE_ALL)
        self._add_tracks(result.estimate)
        if coverage is not None:
            ends = [complex(*positions[name]) for name in result.neighbours if name in positions]
            self._add_sensor(coverage, ends)
        for place in places:
            self._add_place(place)
        self._message[4:8] = cdr.count(self._count)
        return bytes(self._message)

    def _add_tracks(self, estimate: Estimate) -> None:
        add, unit, thin = self._add, self._unit, self._thin
        ids, ball = estimate.ids.tolist(), (1.5 * unit,) * 3
        places, velocities = np.ascontiguousarray(estimate.means, float).view(complex).T
        length, width, bearing = ellipses_of(estimate.covariances[:, :2, :2]).T[..., None]
        ellipses = _rows((length * _CIRCLE.real + 1j * width * _CIRCLE.imag) * np.exp(1j * bearing))
        boxes = [[math.nan] * 4] * len(ids) if estimate.boxes is None else estimate.boxes.tolist()
        for track_id, place, tip, ellipse, trail, (yaw, *size), kind in zip(
            ids,
            places.tolist(),
            (_ARROW_SECONDS * velocities).tolist(),
            ellipses,
            self._extend_trails(estimate.time, ids, places),
            boxes,
            estimate.classes or [""] * len(ids),
            strict=True,
        ):
            colour, label = colour_of(track_id), label_of(track_id)
            add("tracks", _SPHERE, place, ball, colour)
            height = 0.0
            if math.isfinite(yaw + size[0] + size[1]):
                height = size[2] = size[2] if size[2] > 0 else unit
                add("boxes", _CUBE, place, size, colour, 0.45, z=height / 2, yaw=yaw)
            # rviz draws a space several letters wide.
            self._add_label("labels", place, colour, f"{label}\n{kind}" if kind else label, height)
            add("ellipses", _LINE_STRIP, place, thin, colour, 0.9, ellipse)
            if len(trail) > _POINT_BYTES:
                add("trails", _LINE_STRIP, place, thin, colour, 0.6, trail)
            # A shorter arrow would be inside the track's ball.
            if abs(tip) > 0.75 * unit:
                scale = (0.3 * unit, 0.8 * unit, min(unit, abs(tip) / 2))
                add("velocities", _ARROW, place, scale, colour, 1.0, _arrow(tip.real, tip.imag))

    def _extend_trails(self, time: float, ids: list[int], places: ArrayLike) -> Iterator[bytes]:
        # After a reset, or a spell with nobody watching, old trails would join unrelated places.
        if not 0 < time - self._last_time <= _TRAIL_STEPS * self._settings.period:
            self._rows.clear()
        self._last_time = time
        before = [self._rows.get(track_id, (0, 0)) for track_id in ids]
        trails = np.zeros((len(ids), _TRAIL_STEPS), complex)
        if self._rows:
            trails[:, :-1] = self._trails[[row for row, _ in before], 1:]
        trails[:, -1] = places
        lengths = [min(length + 1, _TRAIL_STEPS) for _, length in before]
        self._trails, self._rows = trails, dict(zip(ids, enumerate(lengths), strict=True))
        rows = _rows(trails - trails[:, -1:])
        return (row[-_POINT_BYTES * length :] for row, length in zip(rows, lengths, strict=True))

    def _add_sensor(self, coverage: Coverage, neighbours: list[complex]) -> None:
        if coverage.region is not None:
            left, bottom, right, top = coverage.region
            corners = ((left, bottom), (right, bottom), (right, top), (left, top))
            self._add_outline("coverage", corners, _SENSOR_COLOUR, 0.4)
        if coverage.origin is None:
            return
        place, thin = complex(*coverage.origin), self._thin
        self._add("sensor", _CUBE, place, (2 * self._unit,) * 3, _SENSOR_COLOUR)
        self._add_label("sensor", place, _SENSOR_COLOUR, self._settings.name)
        sector = coverage.min_range, coverage.max_range, coverage.first_bearing, coverage.span
        for outline in _sector(*sector, _OPEN_REACH * self._unit):
            self._add("coverage", _LINE_STRIP, place, thin, _SENSOR_COLOUR, 0.4, outline)
        if neighbours:
            links = b"".join(_arrow((end - place).real, (end - place).imag) for end in neighbours)
            self._add("links", _LINE_LIST, place, thin, _LINK_COLOUR, 0.7, links)

    def _add_place(self, place: Place) -> None:
        corners = [complex(*corner) for corner in place.corners]
        middle, group = sum(corners) / len(corners), "zones" if place.is_zone else "lines"
        self._add_outline(group, place.corners, _PLACE_COLOUR, 0.9)
        counts = f"inside:{place.occupancy}\nentered:{place.entries}"
        if not place.is_zone:
            counts, unit = f"forward:{place.entries}\nbackward:{place.exits}", self._unit
            tip = cmath.rect(4 * unit, cmath.phase(corners[1] - corners[0]) - math.pi / 2)
            scale, points = (0.3 * unit, 0.8 * unit, unit), _arrow(tip.real, tip.imag)
            self._add(group, _ARROW, middle, scale, _PLACE_COLOUR, 0.9, points)
        self._add_label(group, middle, _PLACE_COLOUR, f"{place.name}\n{counts}")

    def _add_outline(self, group: str, corners: Corners, colour: Colour, alpha: float) -> None:
        place = complex(*corners[0])
        self._add(group, _LINE_STRIP, place, self._thin, colour, alpha, _ring(corners))

    def _add_label(
        self, group: str, place: complex, colour: Colour, text: str, z: float = 0.0
    ) -> None:
        beside, scale = place + 3j * self._unit, (0.0, 0.0, 2.5 * self._unit)
        self._add(group, _TEXT, beside, scale, colour, text=text, z=z)

    def _add(
        self,
        group: str,
        kind: int,
        place: complex,
        scale: Sequence[float],
        colour: Colour,
        alpha: float = 1.0,
        points: bytes = b"",
        text: str = "",
        z: float = 0.0,
        yaw: float = 0.0,
        action: int = _ADD,
    ) -> None:
        message = self._message
        # Marker ids are 32 bits, too narrow for track ids, so they only count.
        message += self._header + cdr.text(group) + _numbering(self._count, kind, action)
        self._count += 1
        pose = place.real, place.imag, z, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
        looks = _looks(*pose, *scale, *colour, alpha, self._lifetime, len(points) // _POINT_BYTES)
        cdr.add_wide(message, looks + points)
        message += _BEFORE_TEXT + cdr.text(text) + _AFTER_TEXT if text else _NO_TEXT


def _rows(lines: ArrayLike) -> list[bytes]:
    """Each row of x + iy as serialised Points."""
    places = np.asarray(lines, complex)
    xyz = np.zeros((*places.shape, 3), "<f8")
    xyz[..., 0], xyz[..., 1] = places.real, places.imag
    return [row.tobytes() for row in xyz]


@lru_cache(maxsize=256)
def _ring(corners: Corners) -> bytes:
    return _rows([[complex(*at) - complex(*corners[0]) for at in (*corners, corners[0])]])[0]


@lru_cache(maxsize=64)
def _sector(near: float, far: float, first: float, span: float, open_reach: float) -> list[bytes]:
    outlines = sector_outlines(Coverage(None, near, far, first, span), open_reach)
    return [_rows([outline])[0] for outline in outlines]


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
