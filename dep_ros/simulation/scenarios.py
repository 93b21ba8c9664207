"""The simulated scenes. docs/benchmarks.md says which settings are the paper's."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dep_ros.base.errors import InputError
from dep_ros.base.limits import MAX_NODES
from dep_ros.base.text import quoted, suggest
from dep_ros.config.network import Network, parse_network
from dep_ros.simulation import junction
from dep_ros.simulation.mixed import mixed
from dep_ros.simulation.paths import Floats, drift, walk
from dep_ros.simulation.sensors import START_TIME, Simulation, observe, ray_cast
from dep_ros.tracking.scan import Box

DEFAULT_SCENARIO = "plaza"
# A simulation is held in memory; the paper's sensors give 24 kB a scan.
_MAX_SCANS = 100_000

_PAPER_STEPS = 50
_PAPER_PROCESS_NOISE = 36.0
_PAPER_SPEED_STD = 10.0
_PAPER_CUTOFF = 50.0
_PEOPLE_CUTOFF = 0.5
_TRAFFIC_CUTOFF = 2.0
_PEOPLE_LIDAR = {"noise_std": 0.15, "object_rate": 3.0, "clutter_density": 0.05}


class Size(NamedTuple):
    """What a user may change about a scenario."""

    sensors: int
    links: str
    steps: int


def simulate(
    name: str,
    seed: int = 0,
    *,
    sensors: int | None = None,
    links: str | None = None,
    steps: int | None = None,
) -> Simulation:
    """Draw one run of a scenario. Options that are left out are the scenario's own."""
    if name not in SCENARIOS:
        raise InputError(
            f"There is no scenario {quoted(name)}.{suggest(str(name), SCENARIOS)} "
            f"Choose from {', '.join(SCENARIOS)}."
        )
    build, usual = SCENARIOS[name]
    size = Size(
        usual.sensors if sensors is None else sensors,
        usual.links if links is None else links,
        usual.steps if steps is None else steps,
    )
    _check_range("seed", seed, 0, 2**63 - 1)
    _check_range("sensors", size.sensors, 1, MAX_NODES)
    _check_range("steps", size.steps, 1, _MAX_SCANS // size.sensors)
    return build(np.random.default_rng(seed), size)


def listed_objects(
    rng: np.random.Generator,
    size: Size,
    *,
    objects: int,
    rates: Sequence[float],
    clutter: float,
    spread: float = 500.0,
    region: Box | None = None,
) -> Simulation:
    """The paper's case: a known number of objects, each with a prior on its true start."""
    starts = _paper_starts(rng, objects, spread)
    # A shorter run is the start of a whole one, or its clutter would be packed into less area.
    paths = drift(rng, starts, max(size.steps, _PAPER_STEPS) + 1, 1.0, _PAPER_PROCESS_NOISE)
    low, high = np.floor(paths.min(axis=(0, 1))) - 50, np.ceil(paths.max(axis=(0, 1))) + 50
    region = region or (float(low[0]), float(low[1]), float(high[0]), float(high[1]))
    spreads = {"time": START_TIME, "position_std": 10.0, "velocity_std": 5.0}
    priors = [{"position": row[:2], "velocity": row[2:], **spreads} for row in starts.tolist()]
    network = _paper_network(size, rates, clutter, region, objects=priors)
    return observe(rng, network, paths[1 : size.steps + 1], _PAPER_CUTOFF)


def _dataset1(rng: np.random.Generator, size: Size) -> Simulation:
    rates = [2.0 * (index + 1) for index in range(size.sensors)]
    return listed_objects(rng, size, objects=5, rates=rates, clutter=500)


def _dataset2(rng: np.random.Generator, size: Size) -> Simulation:
    return listed_objects(rng, size, objects=8, rates=[2.0] * size.sensors, clutter=1000)


def _comings(rng: np.random.Generator, size: Size) -> Simulation:
    """Dataset 2's sensors and objects that come and go. A longer run keeps the rate of births."""
    half, last_birth = 2000.0, max(size.steps, _PAPER_STEPS) - 11
    later = rng.integers(2, last_birth + 1, round(8 * (last_birth - 1) / 38))
    births = [1, 1, 1, 1, *np.sort(later)]
    paths = np.full((last_birth + 50, len(births), 2), np.nan)
    for index, birth in enumerate(births):
        life = int(rng.integers(15, 50))
        path = drift(rng, _paper_starts(rng, 1, 1000.0), life, 1.0, _PAPER_PROCESS_NOISE)[:, 0]
        path = path[np.logical_and.accumulate(np.abs(path).max(axis=1) <= half)]
        paths[birth - 1 : birth - 1 + len(path), index] = path
    network = _paper_network(size, [2.0] * size.sensors, 1000, (-half, -half, half, half))
    return observe(rng, network, paths[: size.steps], _PAPER_CUTOFF)


def _corridor(rng: np.random.Generator, size: Size) -> Simulation:
    """Ten people walk a 3 m corridor end to end. Neighbouring views share at most 1 m of it."""
    people, spacing, reach = 10, 11.0, 6.0
    length = spacing * size.sensors
    ends = np.array([0.3, length - 0.3])
    side = np.arange(people) % 2
    lanes = (2 * side - 1) * rng.uniform(0, 1, (2, people))  # they keep right
    starts = np.column_stack([ends[side], lanes[0]])
    goals = np.column_stack([ends[1 - side], lanes[1]])
    paths = walk(
        rng,
        starts,
        goals,
        rng.uniform(1.1, 1.6, people),
        steps=size.steps,
        period=0.25,
        walls=(0.0, -1.25, length, 1.25),
        enter=8 * np.arange(people) + rng.integers(0, 8, people),
    )
    view = {**_PEOPLE_LIDAR, "max_range": reach, "region": [0.0, -1.5, length, 1.5]}
    sensors = [{**view, "pose": [spacing * (i + 0.5), 0.0, 0.0]} for i in range(size.sensors)]
    return observe(rng, _people_network(size, 0.25, 1.0, sensors), paths, _PEOPLE_CUTOFF)


def _crowd(rng: np.random.Generator, size: Size) -> Simulation:
    """15 people mill about in 4 × 3 m. Each sensor detects each with probability 0.55."""
    floor = (0.25, 0.25, 3.75, 2.75)
    starts = np.array([(0.5 + 0.75 * (i % 5), 0.5 + i // 5) for i in range(15)])
    paths = _roam(rng, starts, np.tile(floor, (15, 1)), (0.8, 1.2), size.steps)
    camera = {"noise_std": 0.15, "object_rate": 0.55, "clutter_density": 0.04}
    sensors = [{**camera, "region": [0.0, 0.0, 4.0, 3.0]}] * size.sensors
    network = _people_network(size, 0.25, 0.5, sensors)
    return observe(rng, network, paths, _PEOPLE_CUTOFF, one_point_at_most=True)


def _patches(rng: np.random.Generator, size: Size) -> Simulation:
    """A row of 20 m squares, each with a sensor and three people who stay inside it."""
    squares = np.array([[20.0 * i, 0.0, 20.0 * (i + 1), 20.0] for i in range(size.sensors)])
    floors = np.repeat(squares + np.array([2, 2, -2, -2]), 3, axis=0)
    paths = _roam(rng, rng.uniform(floors[:, :2], floors[:, 2:]), floors, (0.8, 1.4), size.steps)
    sensors = [{**_PEOPLE_LIDAR, "region": square} for square in squares.tolist()]
    return observe(rng, _people_network(size, 0.25, 1.0, sensors), paths, _PEOPLE_CUTOFF)


def _plaza(rng: np.random.Generator, size: Size) -> Simulation:
    """People and joggers cross a square, which a ring of short-range sensors covers together."""
    period, head_start, every = 0.2, 50, 9
    square = (-12.0, -9.0, 12.0, 9.0)
    enter = np.arange(0, head_start + size.steps, every)
    # Successive people come from well-separated sides, and leave on roughly the opposite one.
    bearings = rng.uniform(0, math.tau) + 2.4 * np.arange(len(enter))
    paths = walk(
        rng,
        _on_ellipse(bearings, 11.5, 8.5),
        _on_ellipse(bearings + math.pi + rng.uniform(-1, 1, len(enter)), 11.5, 8.5),
        rng.uniform(1.1, 1.6, len(enter)) * rng.choice([1, 2], len(enter), p=[0.75, 0.25]),
        steps=head_start + size.steps,
        period=period,
        walls=square,
        enter=enter,
    )
    posts = _on_ellipse(math.tau * (0.25 + np.arange(size.sensors) / size.sensors), 7.0, 5.0)
    view = {**_PEOPLE_LIDAR, "max_range": 8.0, "region": list(square)}
    sensors = [{**view, "pose": [x, y, 0.0]} for x, y in posts.round(2).tolist()]
    network = _people_network(size, period, 1.5, sensors)
    return observe(rng, network, paths[head_start:], _PEOPLE_CUTOFF)


def _junction(rng: np.random.Generator, size: Size) -> Simulation:
    """Lidars on poles watch vehicles, cyclists and people at a crossroads."""
    _check_range("sensors", size.sensors, 1, junction.MOST_LIDARS)
    mounts, traffic, noise = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=3))
    views = junction.views(mounts, size.sensors)
    sensors = [{"pose": view.lidar.pose} for view in views]
    network = _network(size, sensors, period=junction.PERIOD, model="boxes")
    named = dict(zip(network.sensors, views, strict=True))
    frames = junction.traffic(traffic, size.steps)
    return ray_cast(noise, network, named, frames, _TRAFFIC_CUTOFF, junction.SCORED)


SCENARIOS: dict[str, tuple[Callable[[np.random.Generator, Size], Simulation], Size]] = {
    "plaza": (_plaza, Size(5, "ring", 100)),
    "junction": (_junction, Size(4, "ring", 300)),
    "mixed": (lambda rng, size: mixed(rng, *size), Size(3, "complete", 200)),
    "dataset1": (_dataset1, Size(5, "ring", _PAPER_STEPS)),
    "dataset2": (_dataset2, Size(5, "random", _PAPER_STEPS)),
    "comings": (_comings, Size(5, "ring", _PAPER_STEPS)),
    "corridor": (_corridor, Size(6, "line", 340)),
    "crowd": (_crowd, Size(4, "ring", 240)),
    "patches": (_patches, Size(5, "line", 60)),
}


def _check_range(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{name} is {quoted(value)}. Give a whole number from {low} to {high:,}.")


def _paper_starts(rng: np.random.Generator, count: int, spread: float) -> Floats:
    positions = rng.uniform(-spread, spread, (count, 2))
    return np.hstack([positions, rng.normal(0, _PAPER_SPEED_STD, (count, 2))]).round(3)


def _on_ellipse(bearings: Floats, half_width: float, half_height: float) -> Floats:
    return np.column_stack([half_width * np.cos(bearings), half_height * np.sin(bearings)])


def _roam(
    rng: np.random.Generator,
    starts: Floats,
    floors: Floats,
    speeds: tuple[float, float],
    steps: int,
) -> Floats:
    """Each person walks from one random spot of its own floor, a box, to the next."""
    low, high = floors[:, :2].min(axis=0), floors[:, 2:].max(axis=0)
    return walk(
        rng,
        starts,
        rng.uniform(floors[:, :2], floors[:, 2:]),
        rng.uniform(*speeds, len(starts)),
        steps=steps,
        period=0.25,
        walls=(low[0], low[1], high[0], high[1]),
        next_goal=lambda person: rng.uniform(floors[person, :2], floors[person, 2:]),
        looks_ahead=False,
    )


def _paper_network(
    size: Size, rates: Sequence[float], clutter: float, region: Box, **more: Any
) -> Network:
    density = clutter / ((region[2] - region[0]) * (region[3] - region[1]))
    view = {"noise_std": 10.0, "clutter_density": density, "region": list(region)}
    motion = {"process_noise": _PAPER_PROCESS_NOISE, "speed_std": _PAPER_SPEED_STD}
    sensors = [{**view, "object_rate": rate} for rate in rates]
    return _network(size, sensors, period=1.0, motion=motion, **more)


def _people_network(
    size: Size, period: float, speed_std: float, sensors: Sequence[dict[str, Any]]
) -> Network:
    motion = {"process_noise": 0.3, "speed_std": speed_std}
    return _network(size, sensors, period=period, motion=motion)


def _network(size: Size, sensors: Sequence[dict[str, Any]], **settings: Any) -> Network:
    named = {f"s{n}": {"topic": f"/s{n}/points", **s} for n, s in enumerate(sensors, start=1)}
    return parse_network(
        {"frame": "map", "rounds": 5, "links": size.links, "sensors": named, **settings}
    )
