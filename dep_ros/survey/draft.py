"""Turns what was learned of a bag into settings, each with its reason."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import yaml

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.base.text import listing, quoted
from dep_ros.config.network import parse_network
from dep_ros.survey.placing import Placement, is_world, place_all
from dep_ros.survey.presets import PRESETS, Preset, preset_for
from dep_ros.survey.readings import reading_settings, why_left_out
from dep_ros.survey.topics import OPTICAL_POSE, TopicSurvey, survey

Setting = tuple[str, Any, str]  # key, value, comment

_SHORTEST_PERIOD = 0.1  # s; faster sensors give several scans a step
_MOST_SKEW = 1.0  # s
_MOST_FULLY_LINKED = 6
_COMMENT_COLUMN = 36
_PLAIN_WORDS = {"points", "points2", "cloud", "pointcloud", "point_cloud", "scan"}


def draft_network(bag: Bag, preset: Preset | None = None) -> str:
    """A commented network file that tracks this bag as it stands."""
    surveys, left_out = _usable(bag, survey(bag))
    if not surveys:
        found = " ".join(left_out) or f"Its topics are {listing(sorted(bag.topics))}."
        raise InputError(f"{bag.path} has no PointCloud2 or LaserScan to track. {found}")
    reach = max(map(_reach, surveys))
    why = "as asked" if preset else f"chosen as most points lie within {reach:.0f} m"
    preset = preset or preset_for(reach)
    sensors = dict(zip(_node_names([each.topic for each in surveys]), surveys, strict=True))
    places = dict(zip(sensors, place_all(bag, surveys, preset.noise_std), strict=True))
    frame = _shared_frame([place.frame for place in places.values()])
    placed = [name for name, place in places.items() if place.frame == frame]
    skew = min((each.skew for each in surveys if each.has_stamps), key=abs, default=0.0)

    lines = [
        f"# A network file for {quoted(bag.path.resolve().name)}. Units are SI.",
        f"# Preset: {preset.name}, {why}. `--preset` takes {listing([p.name for p in PRESETS])}.",
        "# Each sensor's `object_rate` and `clutter_density` are left out, so they are learned.",
        *(f"# {note}" for note in left_out),
        *_lines(0, _network_settings(frame, sensors, placed)),
        "motion:",
        *_lines(1, _motion_settings(preset)),
        "sensors:",
    ]
    for name, each in sensors.items():
        settings = [
            *_kind_settings(each, preset),
            *(() if each.sees_surfaces else reading_settings(bag, each.topic)),
            *_pose_settings(each, places[name], frame, alone=len(sensors) == 1),
            *_coverage_settings(each, places[name], preset),
            *_clock_settings(each, skew),
        ]
        lines += [f"  {_yaml(name)}:", *_lines(2, settings)]
    text = "\n".join(lines) + "\n"
    parse_network(yaml.safe_load(text))
    return text


def _usable(bag: Bag, surveys: list[TopicSurvey]) -> tuple[list[TopicSurvey], list[str]]:
    """The topics to track, and why the others are left out."""
    usable, notes = [], []
    lasers = {each.frame: each for each in surveys if each.is_laser}
    for each in surveys:
        twin = lasers.get(each.frame)
        if not each.stamps:
            notes.append(f"{quoted(each.topic)} is left out: {each.fault}.")
        elif reason := why_left_out(bag, each.topic):
            notes.append(f"{quoted(each.topic)} is left out: {reason}.")
        elif each.is_sweep and twin and set(each.stamps) & set(twin.stamps):
            notes.append(f"{quoted(each.topic)} is left out: it repeats {quoted(twin.topic)}.")
        else:
            usable.append(each)
    return usable, notes


def _reach(each: TopicSurvey) -> float:
    """How far most points are from the sensor, or from their middle if the frame is the world's."""
    points = each.points
    if not points.size:
        return 0.0
    if is_world(each.frame):
        points = points - np.median(points, axis=1, keepdims=True)
    return float(np.percentile(np.linalg.norm(points, axis=0), 90))


def _shared_frame(frames: list[str]) -> str:
    counts = Counter(frame for frame in frames if frame and "optical" not in frame)
    return max(counts, key=lambda frame: (is_world(frame), counts[frame]), default="map")


def _node_names(topics: Sequence[str]) -> list[str]:
    names: list[str] = []
    for topic in topics:
        parts = [part for part in topic.split("/") if part and part not in _PLAIN_WORDS]
        stem = re.sub("[^A-Za-z0-9]+", "_", "_".join(parts)).strip("_")[:60] or "sensor"
        name = stem = stem if stem[0].isalpha() else f"sensor_{stem}"
        while name in names:
            name = f"{stem}_{len(names) + 1}" if name == stem else f"{name}_2"
        names.append(name)
    return names


def _network_settings(
    frame: str, sensors: dict[str, TopicSurvey], placed: list[str]
) -> Iterator[Setting]:
    interval = min((each.interval for each in sensors.values() if each.interval), default=0.0)
    period = float(f"{min(max(interval, _SHORTEST_PERIOD), 3600):.2g}")
    yield "frame", frame, "the frame that all nodes share; it must stand still"
    yield "period", period, "seconds a step"
    if len(placed) < len(sensors) > 1:
        links = [list(pair) for pair in combinations(placed, 2)]
        yield "rounds", 3, "messages a node sends a step"
        yield "links", links, "set `complete` once every `pose` marked UNKNOWN is filled in"
    elif len(sensors) > _MOST_FULLY_LINKED:
        yield "rounds", 5, "messages a node sends a step"
        yield "links", "ring", "or complete, line, star, random, or pairs: [[a, b], ...]"
    else:
        yield "rounds", 3, "messages a node sends a step"
        yield "links", "complete", "or ring, line, star, random, or pairs: [[a, b], ...]"


def _motion_settings(preset: Preset) -> Iterator[Setting]:
    yield "process_noise", preset.process_noise, "raise it if tracks lag behind turns"
    yield "speed_std", preset.speed_std, "of a newly seen object, per axis"


def _kind_settings(each: TopicSurvey, preset: Preset) -> Iterator[Setting]:
    kind = "a laser" if each.is_laser or each.is_sweep else "a list of detections"
    rate = f" at {1 / each.interval:.3g} Hz" if each.interval else ""
    frame = quoted(each.frame) if each.frame else "no frame"
    yield "topic", each.topic, f"{'a 3-D cloud' if each.is_dense else kind}{rate}, in {frame}"
    yield "noise_std", preset.noise_std, "scatter of an object's points; raise it if tracks split"
    if each.is_sweep and not each.is_dense:
        yield "thin", True, "one point a `noise_std` cell"
    if each.sees_surfaces:
        yield "remove_background", True, "learn and drop walls and furniture"


def _pose_settings(
    each: TopicSurvey, place: Placement, frame: str, alone: bool
) -> Iterator[Setting]:
    pose = [round(value, 4) for value in OPTICAL_POSE] if each.is_optical else [0, 0, 0]
    if place.pose_topic is not None and place.frame == frame:
        yield "pose_topic", place.pose_topic, "the scene stands still when placed by these poses"
        yield "# pose", [0, 0, 0], "x, y, yaw of the sensor on the body that it follows"
    elif place.frame != frame and not alone:
        yield "pose", pose, f"UNKNOWN: nothing in the bag places it in {quoted(frame)}"
    elif place.frame != frame or (each.frame == frame and not is_world(frame)):
        yield "pose", pose, "x, y, yaw: it stands at the origin"


def _coverage_settings(each: TopicSurvey, place: Placement, preset: Preset) -> Iterator[Setting]:
    if (ground := each.ground()) is not None:
        ground += place.lift
        band = [round(ground + height, 2) for height in preset.height]
        yield "height", band, f"the z to keep; the ground seems to be at {ground:.1f}"
    points, margin = each.points[:2], 3 * preset.noise_std
    if each.is_laser or each.is_optical or not points.size:
        return
    if not each.sees_surfaces and is_world(each.frame):
        corners = [*np.floor(points.min(axis=1) - margin), *np.ceil(points.max(axis=1) + margin)]
        yield "region", [int(c) for c in corners], "where its points were; it sees nothing outside"
    elif not each.sees_surfaces:
        farthest = math.ceil(1.05 * np.hypot(*points).max() + margin)
        yield "max_range", farthest, "just past its farthest point; it sees nothing beyond"
    elif not is_world(each.frame) and (sector := each.field_of_view()):
        bearings = [round(sector[0] - 0.02, 2), round(sector[1] + 0.02, 2)]
        yield "field_of_view", bearings, "the bearings that gave returns"


def _clock_settings(each: TopicSurvey, usual_skew: float) -> Iterator[Setting]:
    if not each.has_stamps:
        yield "stamps", "arrival", "its header stamps never advance"
    elif abs(each.skew - usual_skew) > _MOST_SKEW:
        yield "stamps", "arrival", f"its clock is {abs(each.skew - usual_skew):.1f} s off the rest"


def _lines(depth: int, settings: Iterator[Setting] | list[Setting]) -> Iterator[str]:
    for key, value, comment in settings:
        yield f"{'  ' * depth}{key}: {_yaml(value)}".ljust(_COMMENT_COLUMN - 2) + f"  # {comment}"


def _yaml(value: Any) -> str:
    """A value on one line, quoted if YAML would read it as something else."""
    return yaml.safe_dump([value], default_flow_style=True, width=math.inf).strip()[1:-1]
