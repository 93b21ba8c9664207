"""The Python API: NumPy arrays in, NumPy arrays out. docs/python-api.md describes it."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dep_ros.base.errors import InputError
from dep_ros.base.health import Health
from dep_ros.base.limits import MAX_CLOUD_POINTS, MAX_COORDINATE
from dep_ros.base.text import not_among
from dep_ros.baselines.kalman import run_kalman
from dep_ros.baselines.methods import METHODS, check_method, run_method
from dep_ros.config.network import Network, load_network, node_settings, parse_network, with_changes
from dep_ros.config.sensor import Sensor
from dep_ros.inference.records import Floats, Indices
from dep_ros.scoring import gospa as metric
from dep_ros.sensing.decoding import Cloud
from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.projection import project_cloud
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.simulation import scenarios
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.scan import Coverage, Scan, covers

_Given = tuple[float, str, Scan | NDArray[Any]]  # time, node, and a scan or a raw cloud


@dataclass(frozen=True)
class Scenario:
    """A simulated run, in the form that `track` takes."""

    network: dict[str, Any]
    scans: dict[str, list[tuple[float, NDArray[np.floating[Any]]]]]
    origins: dict[str, list[Indices]]
    times: list[float]
    truth: list[Floats]  # the objects' positions, (K, 2), at each of `times`
    cutoff: float
    boxes: list[Floats] | None = None  # (K, 4) beside `truth`: yaw, length, width, height
    classes: list[list[str]] | None = None
    region: tuple[float, float, float, float] | None = None  # that is scored


@dataclass(frozen=True)
class NodeRun:
    """What one node reported, and what it cost."""

    estimates: list[Estimate]  # one a step
    messages_sent: int
    bytes_sent: int
    dropped: dict[str, int]  # by reason
    warnings: list[str]


def track(
    network: Mapping[str, Any] | str | os.PathLike[str],
    scans: Mapping[str, Iterable[tuple[float, ArrayLike]]],
    *,
    method: str | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    origins: Mapping[str, Sequence[ArrayLike]] | None = None,
) -> dict[str, NodeRun]:
    """Run a network on each sensor's (time, points) and return each node's run, by name.

    `network` is a network file, or a dict with its keys. Points are in the shared frame:
    (M, 2) as the tracker takes them, or (M, 3) for a whole cloud, with its ground and background.
    `method`, `rounds` and `seed` replace the network's. The method `kalman` needs `origins`: for
    each scan, each point's place in `objects`, or −1 for clutter.
    """
    if isinstance(network, Mapping):
        checked = parse_network(network)
    elif isinstance(network, str | os.PathLike):
        checked = load_network(Path(network))
    else:
        raise InputError("`network` must be a network file's path, or a dict with its keys.")
    if seed is not None:
        checked = with_changes(checked, seed=_plain(seed))
    method = checked.method if method is None else method
    check_method(method, checked, (*METHODS, "kalman"))
    if (method == "kalman") != (origins is not None):
        raise InputError("The method `kalman` needs `origins`, and no other method takes them.")

    healths = {name: Health() for name in checked.sensors}
    given, sources = _stream(checked, scans, origins, healths)
    clouds = {name for _, name, seen in given if not isinstance(seen, Scan)}
    front_ends = {name: _front_end(checked, name, healths[name]) for name in clouds}
    stream = _sensed(given, front_ends, checked.frame)
    if origins is None:
        results = run_method(method, checked, stream, rounds=_plain(rounds), healths=healths)
    else:
        results = run_kalman(node_settings(checked), list(stream), sources)
    estimates: dict[str, list[Estimate]] = {name: [] for name in healths}
    for name, result in results:
        estimates[name].append(result.estimate)
        if name in front_ends:
            front_ends[name].observe(result.estimate)
    return {
        name: NodeRun(
            estimates[name], h.messages_sent, h.bytes_sent, dict(h.dropped), [*h.warnings.values()]
        )
        for name, h in healths.items()
    }


def simulate(
    name: str,
    seed: int = 0,
    *,
    sensors: int | None = None,
    links: str | None = None,
    steps: int | None = None,
) -> Scenario:
    """Draw the run that `dep-ros simulate` would write."""
    run = scenarios.simulate(name, seed, sensors=sensors, links=links, steps=steps)
    truth = run.truth.at(run.times)
    scenario = Scenario(
        run.network.model_dump(mode="json", exclude_unset=True, exclude_none=True),
        {name: [] for name in run.network.sensors},
        {name: [] for name in run.network.sensors},
        run.times,
        [now.positions for now in truth],
        run.cutoff,
        [now.boxes for now in truth if now.boxes is not None] or None,
        [now.classes.tolist() for now in truth if now.classes is not None] or None,
        run.box,
    )
    for (_, node, scan), origins in zip(run.scans, run.origins, strict=True):
        scenario.scans[node].append((scan.stamp, scan.points))
        scenario.origins[node].append(origins)
    for _, node, sweep in run.sweeps:
        scenario.scans[node].append((sweep.stamp, sweep.points().astype(np.float32)))
    return scenario


def gospa(tracks: ArrayLike, truth: ArrayLike, cutoff: float) -> metric.Gospa:
    """GOSPA (p = 1, α = 2) between two sets of positions, each (N, 2)."""
    sets = _positions(tracks, "`tracks`"), _positions(truth, "`truth`")
    if not all(np.isfinite(positions).all() for positions in sets):
        raise InputError("`tracks` or `truth` holds NaN or infinity. Leave those rows out.")
    if not isinstance(cutoff, numbers.Real) or not 0 < cutoff < math.inf:
        raise InputError(f"`cutoff` is {cutoff!r}. Give a distance above 0.")
    return metric.gospa(*sets, float(cutoff))


def _stream(
    network: Network,
    scans: Mapping[str, Iterable[tuple[float, ArrayLike]]],
    origins: Mapping[str, Sequence[ArrayLike]] | None,
    healths: Mapping[str, Health],
) -> tuple[list[_Given], list[Indices]]:
    """All the scans in order of time, cut to their coverage, and the origins of what is left."""
    if not isinstance(scans, Mapping) or not all(isinstance(s, Iterable) for s in scans.values()):
        raise InputError("`scans` must map each sensor's name to a list of (time, points).")
    found: list[tuple[_Given, Indices]] = []
    for name, own in scans.items():
        if name not in network.sensors:
            raise InputError(f"`scans` names {not_among(str(name), network.sensors, 'sensors')}")
        coverage = _coverage(network.sensors[name])
        for index, item in enumerate(own):
            time, points = _timed_points(item, f"scans[{name!r}][{index}]")
            if points.shape[1] == 3:
                if origins is not None:
                    raise InputError("The method `kalman` takes (M, 2) points, not 3-D clouds.")
                found.append(((time, name, points), np.empty(0, np.int64)))
                continue
            kept = np.asarray((abs(points) <= MAX_COORDINATE).all(axis=1))
            if not kept.all():
                healths[name].drop("invalid point", int((~kept).sum()))
            kept[kept] = covers(coverage, points[kept])
            sources = np.full(len(points), -1)
            if origins is not None:
                sources = _origins(origins, name, index, len(points), len(network.objects or ()))
            found.append(((time, name, Scan(time, points[kept], coverage)), sources[kept]))
    if not found:
        raise InputError("`scans` holds no scan. Give at least one (time, points).")
    found.sort(key=lambda item: item[0][:2])
    return [scan for scan, _ in found], [sources for _, sources in found]


def _front_end(network: Network, name: str, health: Health) -> SensorSource:
    sensor = network.sensors[name].model_copy(update={"pose_topic": None})
    if sensor.pose is None and network.model == "boxes":
        raise InputError(
            f"The sensor `{name}` needs a `pose`: boxes are fitted to where its rays went. "
            "Give [x, y, z, roll, pitch, yaw] in the shared frame."
        )
    return SensorSource(sensor, network.frame, TransformBuffer(), health, network.model)


def _sensed(
    given: Iterable[_Given], front_ends: Mapping[str, SensorSource], frame: str
) -> Iterator[tuple[float, str, Scan]]:
    """Lazily, since a front end learns from the tracks so far what is not background."""
    for time, name, seen in given:
        scans = [seen] if isinstance(seen, Scan) else front_ends[name].add_points(time, seen, frame)
        yield from ((time, name, scan) for scan in scans)


def _coverage(sensor: Sensor) -> Coverage:
    """That of any sparse cloud from the sensor."""
    pose = None if sensor.pose is None else setting_matrix(sensor.pose)
    return project_cloud(Cloud(np.empty((3, 0)), 0), sensor, pose, placed=True, dense=False)[1]


def _timed_points(item: Any, where: str) -> tuple[float, Floats]:
    if not isinstance(item, tuple | list) or len(item) != 2:
        raise InputError(f"{where} must be a pair: (time, points).")
    time = item[0]
    if not isinstance(time, numbers.Real) or not abs(float(time)) < 2**32:
        raise InputError(f"The time of {where} is {time!r:.40}. Give seconds, as one number.")
    points = _positions(item[1], f"The points of {where}", or_clouds=True)
    if len(points) > MAX_CLOUD_POINTS:
        raise InputError(f"{where} has {len(points):,} points; the limit is {MAX_CLOUD_POINTS:,}.")
    return float(time), points


def _positions(values: ArrayLike, what: str, or_clouds: bool = False) -> Floats:
    try:
        array: Any = np.ma.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be an (N, 2) array; the rows differ in length.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be an (N, 2) array of real numbers, not of {array.dtype}.")
    if or_clouds and array.ndim == 2 and array.shape[1] == 3:
        # Clouds are large, so they are not copied.
        return np.asarray((array if array.dtype.kind == "f" else 1.0 * array).filled(np.nan))
    if array.shape != (0,) and (array.ndim != 2 or array.shape[1] != 2):
        clouds = " A whole cloud is (N, 3)." if or_clouds else ""
        raise InputError(
            f"{what} must be (N, 2), a row of x and y each, not {array.shape}.{clouds}"
        )
    return np.asarray(array.astype(np.float64).filled(np.nan)).reshape(-1, 2)


def _origins(origins: Any, name: str, index: int, points: int, objects: int) -> Indices:
    where = f"origins[{name!r}][{index}]"
    try:
        sources = np.asarray(origins[name][index])
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{where} is missing. Give an array for every scan.") from None
    if sources.shape != (points,) or not np.isin(sources, np.arange(-1, objects)).all():
        raise InputError(
            f"{where} must have a number for each of the scan's {points} points: "
            f"0 to {objects - 1} for a listed object, or -1 for clutter."
        )
    return sources.astype(np.int64)


def _plain(value: Any) -> Any:
    """NumPy's integers, as from `np.arange`, as Python's."""
    return value.item() if isinstance(value, np.generic) else value
