"""A lidar, a radar and a camera's detector over a shared path, where people swerve and stop."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.config.network import parse_network
from dep_ros.simulation.paths import Floats
from dep_ros.simulation.sensors import CLUTTER, START_TIME, Simulation
from dep_ros.simulation.truth import Truth
from dep_ros.tracking.readings import Readings
from dep_ros.tracking.scan import Coverage, Scan

Rng = np.random.Generator
Seen = tuple[Floats, NDArray[np.int64], Readings | None]  # points, their origins, their readings

_PERIOD, _CUTOFF = 0.1, 1.0
_PATH = (0.0, -8.0, 40.0, 8.0)
_HEAD_START, _EVERY = 150, 22  # steps
_ACCELERATION = 2.5  # m/s², the most
_BODY = 0.15  # m, the scatter of an object's points
_RANGE_STD, _BEARING_STD, _DOPPLER_STD = 0.15, 0.015, 0.1
_DEPTH_ERROR, _ACROSS_ERROR = 0.03, 0.003  # the camera's, as shares of the range

_LIDAR = {"topic": "points", "pose": [20.0, -9.0, 0.0], "max_range": 16.0}
_RADAR = {
    "topic": "points",
    "pose": [-8.0, 1.0, 0.0],
    "range_std": _RANGE_STD,
    "bearing_std": _BEARING_STD,
    "doppler": "approaching",
}
_CAMERA = {"topic": "camera/detections", "pose": [-8.0, -1.0, 0.0]}


def mixed(rng: Rng, sensors: int, links: str, steps: int) -> Simulation:
    """The sensors are a lidar, a radar and a camera in turn. No rate is given to the tracker."""
    kinds: list[tuple[dict[str, Any], Callable[[Rng, Floats, Coverage], Seen]]]
    kinds = [(_LIDAR, _lidar), (_RADAR, _radar), (_CAMERA, _camera)]
    chosen = {f"s{n + 1}": kinds[n % len(kinds)] for n in range(sensors)}
    shared = {"noise_std": _BODY, "region": list(_PATH)}
    network = parse_network(
        {
            "period": _PERIOD,
            "rounds": 3,
            "links": links,
            "motion": {"process_noise": 0.5, "speed_std": 2.5},
            "sensors": {
                name: shared | own | {"topic": f"/{name}/{own['topic']}"}
                for name, (own, _) in chosen.items()
            },
        }
    )
    states = _travel(rng, _HEAD_START + steps)[_HEAD_START:]
    first = round(START_TIME / _PERIOD) + 1
    times = [round((first + step) * _PERIOD, 9) for step in range(steps)]
    scans, origins = [], []
    for time, now in zip(times, states, strict=True):
        present = np.flatnonzero(np.isfinite(now[:, 0]))
        for name, (own, sense) in chosen.items():
            origin = own["pose"][0], own["pose"][1]
            coverage = Coverage(origin, max_range=own.get("max_range", math.inf), region=_PATH)
            points, sources, readings = sense(rng, now[present], coverage)
            near = np.linalg.norm(points - origin, axis=1) <= coverage.max_range
            kept = rng.permutation(np.flatnonzero(near & _is_on_path(points)))
            readings = readings and readings.take(kept)
            scans.append((time, name, Scan(time, points[kept], coverage, readings)))
            origins.append(np.append(present, CLUTTER)[sources[kept]])
    when, who = np.nonzero(np.isfinite(states[..., 0]))
    truth = Truth(np.array(times)[when], (who + 1).astype(str), states[when, who, :2])
    return Simulation(network, scans, origins, truth, times, _CUTOFF)


def _travel(rng: Rng, steps: int) -> Floats:
    """States (step, object, 4), NaN while away. Walkers and cyclists come from either end."""
    entries = range(0, steps, _EVERY)
    states = np.full((steps, len(entries), 4), np.nan)
    for number, entry in enumerate(entries):
        way = 1.0 - 2.0 * (number % 2)
        pace = rng.uniform(1.2, 1.8) if rng.random() < 0.4 else rng.uniform(3.0, 6.0)
        place = np.array([20.0 - 19.9 * way, rng.uniform(-6, 6)])
        velocity = wanted = np.array([way * pace, 0.0])
        change = entry + rng.integers(20, 50)
        for step in range(entry, steps):
            if not _is_on_path(place[None])[0]:
                break
            states[step, number] = *place, *velocity
            if step == change:
                heading = math.atan2(rng.uniform(-6, 6) - place[1], 4.0 * pace)
                speed = pace * (rng.random() > 0.2)
                wanted = speed * np.array([way * math.cos(heading), math.sin(heading)])
                change += rng.integers(20, 40)
            push = wanted - velocity
            velocity = velocity + push * min(1.0, _ACCELERATION * _PERIOD / (np.hypot(*push) or 1))
            place = place + _PERIOD * velocity
    return states


def _lidar(rng: Rng, states: Floats, coverage: Coverage) -> Seen:
    sources = np.repeat(np.arange(len(states)), rng.poisson(3.0, len(states)))
    return *_with_clutter(rng, rng.normal(states[sources, :2], _BODY), sources, 8.0), None


def _radar(rng: Rng, states: Floats, coverage: Coverage) -> Seen:
    """Most of its clutter stands still."""
    sources = np.repeat(np.arange(len(states)), rng.poisson(1.5, len(states)))
    ranges, along, across = _rays(states[sources, :2], coverage)
    errors = rng.normal(size=(2, len(sources), 1))
    points = rng.normal(states[sources, :2], _BODY)
    points += _RANGE_STD * errors[0] * along + _BEARING_STD * errors[1] * ranges * across
    own = (states[sources, 2:] * along).sum(axis=1)
    points, sources = _with_clutter(rng, points, sources, 20.0)
    false = len(sources) - len(own)
    wild = rng.normal(0.0, 3.0, false) * (rng.random(false) < 0.2)
    speeds = rng.normal(np.concatenate([own, wild]), _DOPPLER_STD)
    return points, sources, Readings(radial_speeds=speeds)


def _camera(rng: Rng, states: Floats, coverage: Coverage) -> Seen:
    """Good in bearing and poor in depth, as it says. Its false detections mostly score lower."""
    sources = np.flatnonzero(rng.random(len(states)) < 0.85)
    points, sources = _with_clutter(rng, states[sources, :2], sources, 5.0)
    ranges, along, across = _rays(points, coverage)
    roots = np.stack([_DEPTH_ERROR * ranges * along, _ACROSS_ERROR * ranges * across], axis=2)
    points = points + (roots @ rng.normal(size=(len(points), 2, 1)))[..., 0]
    scores = 1.0 / (1.0 + np.exp(-rng.normal(np.where(sources == CLUTTER, -1.0, 1.5))))
    covariances = roots @ roots.transpose(0, 2, 1)
    return points, sources, Readings(scores=scores, covariances=covariances, from_detector=True)


def _rays(points: Floats, coverage: Coverage) -> tuple[Floats, Floats, Floats]:
    """Ranges, (N, 1), and the unit vectors along and across the rays."""
    rays = points - np.array(coverage.origin)
    ranges = np.linalg.norm(rays, axis=1, keepdims=True)
    return ranges, rays / ranges, rays[:, ::-1] * (-1, 1) / ranges


def _with_clutter(
    rng: Rng, points: Floats, sources: NDArray[np.int64], mean: float
) -> tuple[Floats, NDArray[np.int64]]:
    false = rng.uniform(_PATH[:2], _PATH[2:], (rng.poisson(mean), 2))
    return np.concatenate([points, false]), np.append(sources, np.full(len(false), CLUTTER))


def _is_on_path(points: Floats) -> NDArray[np.bool_]:
    return np.asarray(((points >= _PATH[:2]) & (points <= _PATH[2:])).all(axis=1))
