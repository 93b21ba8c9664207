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
from dep_ros.survey.placing import Placement, is_world, place_all, seems_to_move
from dep_ros.survey.presets import PRESETS, Preset, preset_for
from dep_ros.survey.readings import reading_settings
from dep_ros.survey.selection import usable_topics, why_boxes
from dep_ros.survey.topics import OPTICAL_POSE, TopicSurvey, survey

Setting = tuple[str, Any, str]  # key, value, comment

_SHORTEST_PERIOD = 0.025  # s; faster sensors give several scans a step
_MOST_SKEW = 1.0  # s
_MOST_LATENCY = 0.2  # s
_MOST_OFFSET = 60.0  # s; a clock that is farther off counts from its boot, and so differs each time
_ENOUGH_DETECTIONS = 1_000  # to show a field of view
_MOST_FULLY_LINKED = 8
_COMMENT_COLUMN = 36
_PLAIN_WORDS = {"points", "points2", "cloud", "pointcloud", "point_cloud", "scan"}


def draft_network(bag: Bag, preset: Preset | None = None) -> str:
    """A commented network file that tracks this bag as it stands."""
    surveys, notes = usable_topics(
        bag, survey(bag), any_scale=preset is not None and preset.reach == math.inf
    )
    if not surveys:
        found = " ".join(notes) or f"Its topics are {listing(sorted(bag.topics))}."
        raise InputError(f"{bag.path} has no PointCloud2 or LaserScan to track. {found}")
    reach = max(map(_reach, surveys))
    why = "as asked" if preset else f"chosen as most points lie within {reach:.0f} m"
    preset = preset or preset_for(reach)
    sensors = dict(zip(_node_names([each.topic for each in surveys]), surveys, strict=True))
    places = dict(zip(sensors, place_all(bag, surveys, preset.noise_std), strict=True))
    frame = _shared_frame([place.frame for place in places.values()])
    placed = [name for name, place in places.items() if place.frame == frame]
    skew = min((each.skew for each in surveys if each.has_stamps), key=abs, default=0.0)
    adrift = [name for name, each in sensors.items() if _is_adrift(bag, each, places[name])]
    # The classes of boxes are those of roads and buildings, not of the sea.
    boxes = why_boxes(bag, surveys, [*places.values()]) if preset.reach < math.inf else None

    lines = [f"# A network file for {quoted(bag.path.resolve().name)}. Units are SI."]
    if not boxes:
        names = listing([p.name for p in PRESETS])
        lines += [
            f"# Preset: {preset.name}, {why}. `--preset` takes {names}.",
            "# Each sensor's `object_rate` and `clutter_density` are left out, to be learned.",
        ]
    lines += [f"# {note}" for note in notes]
    lines += [f"# WARNING: {_why_adrift(sensors[name])}" for name in adrift]
    lines += [
        f"# {_livox_note(each.topic, bag)}" for each in surveys if each.topic in bag.livox_topics
    ]
    lines += _lines(
        0, _network_settings(_frame_name(frame, sensors, placed), sensors, placed, boxes)
    )
    lines += [] if boxes else ["motion:", *_lines(1, _motion_settings(preset))]
    lines.append("sensors:")
    for name, each in sensors.items():
        place, alone = places[name], len(sensors) == 1
        settings = [
            *_kind_settings(each, None if boxes else preset),
            *(() if each.sees_surfaces else reading_settings(bag, each.topic)),
            *_pose_settings(each, place, frame, alone=alone, adrift=name in adrift),
            *_coverage_settings(each, preset, frame),
            *_clock_settings(each, skew),
        ]
        if not (alone or each.rides_on_tf or place.pose_topic or name in adrift):
            settings.append(
                ("self_correct", True, "mend its pose and clock if the others disagree")
            )
        lines += [f"  {_yaml(name)}:", *_lines(2, settings)]
    text = "\n".join(lines) + "\n"
    parse_network(yaml.safe_load(text))
    return text


def _is_adrift(bag: Bag, each: TopicSurvey, place: Placement) -> bool:
    """Whether it moves, though nothing in the bag says how."""
    posed = place.pose_topic is not None or each.rides_on_tf or is_world(each.frame)
    return each.sees_surfaces and not posed and seems_to_move(bag, each)


def _why_adrift(each: TopicSurvey) -> str:
    topic, top = quoted(each.topic), quoted(each.lineage[-1])
    result = "Until then it is followed by its own scans, from where it starts, and that drifts."
    for body in each.transforms.moving_frames()[:1]:
        world = quoted(each.transforms.lineage(body)[-1])
        return (
            f"{topic} is on a moving robot, but its frame {top} is cut off from {quoted(body)}, "
            f"which tf moves in {world}. A static transform is missing: record /tf_static too, or "
            f"give the bag's first split. {result}"
        )
    return (
        f"{topic} plainly moves, but no tf or pose topic moves its frame {top}. Record /tf and "
        f"/tf_static, or odometry for its `pose_topic`. {result}"
    )


def _livox_note(topic: str, bag: Bag) -> str:
    return (
        f"{quoted(topic)} is a {quoted(bag.livox_topics[topic])}, which is read from bags only. "
        "For a live node, set the driver's `xfer_format` to 0, so that it sends PointCloud2."
    )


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


def _frame_name(frame: str, sensors: dict[str, TopicSurvey], placed: list[str]) -> str:
    """No `pose` moves a cloud that comes in the shared frame, so two lidars' name can't be it."""
    namesakes = {name for name, each in sensors.items() if each.frame == frame}
    return "map" if set(placed) < namesakes and not is_world(frame) else frame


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


def _period(interval: float) -> float:
    """The sensors' own, or the least multiple of it that a node can keep up with."""
    period = interval * math.ceil(0.99 * _SHORTEST_PERIOD / interval) if interval else 0.1
    for digits, jitter in ((1, 0.02), (2, 0.004), (3, 1.0)):
        if abs((short := float(f"{period:.{digits}g}")) - period) <= jitter * period:
            break
    return min(short, 3600.0)


def _network_settings(
    frame: str, sensors: dict[str, TopicSurvey], placed: list[str], boxes: str | None
) -> Iterator[Setting]:
    interval = min((each.interval for each in sensors.values() if each.interval), default=0.0)
    rounds = 2 if boxes else 3
    if boxes:
        yield "model", "boxes", f"{boxes}; or points"
    yield "frame", frame, "the frame that all nodes share; it must stand still"
    yield "period", _period(interval), "seconds a step"
    if len(placed) < len(sensors) > 1:
        links = [list(pair) for pair in combinations(placed, 2)]
        yield "rounds", rounds, "messages a node sends a step"
        yield "links", links, "set `complete` once every `pose` marked UNKNOWN is filled in"
    elif len(sensors) > _MOST_FULLY_LINKED:
        yield "rounds", 5, "messages a node sends a step"
        yield "links", "ring", "or complete, line, star, random, or pairs: [[a, b], ...]"
    else:
        yield "rounds", rounds, "messages a node sends a step"
        yield "links", "complete", "or ring, line, star, random, or pairs: [[a, b], ...]"


def _motion_settings(preset: Preset) -> Iterator[Setting]:
    yield "process_noise", preset.process_noise, "raise it if tracks lag behind turns"
    yield "speed_std", preset.speed_std, "of a newly seen object, per axis"


def _kind_settings(each: TopicSurvey, preset: Preset | None) -> Iterator[Setting]:
    """Boxes have no preset."""
    kind = "a laser" if each.is_laser or each.is_sweep else "a list of detections"
    rate = f" at {1 / each.interval:.3g} Hz" if each.interval else ""
    frame = quoted(each.frame) if each.frame else "no frame"
    yield "topic", each.topic, f"{'a 3-D cloud' if each.is_dense else kind}{rate}, in {frame}"
    if preset is not None:
        yield (
            "noise_std",
            preset.noise_std,
            "scatter of an object's points; raise it if tracks split",
        )
    if each.is_sweep and not each.is_dense:
        yield "thin", True, "one point a `noise_std` cell"
    if each.sees_surfaces:
        yield "remove_background", True, "learn and drop the ground, walls and furniture"
    elif preset is None:
        yield "remove_background", False, "its points are objects, not surfaces"


def _pose_settings(
    each: TopicSurvey, place: Placement, frame: str, *, alone: bool, adrift: bool
) -> Iterator[Setting]:
    pose = [round(value, 4) for value in OPTICAL_POSE] if each.is_optical else [0, 0, 0]
    if place.pose_topic is not None and place.frame == frame:
        yield "pose_topic", place.pose_topic, "the scene stands still when placed by these poses"
        if place.needs_mount:
            yield "pose", pose, "CHECK: x, y, yaw of the sensor on that body; tf doesn't say"
        else:
            yield "# pose", [0, 0, 0], "x, y, yaw of the sensor on the body that it follows"
    elif adrift and not is_world(place.frame):
        if len(each.lineage) == 1 or place.frame != frame:
            yield "pose", pose, "where it starts; see the warning above"
    elif place.frame != frame and not alone:
        yield "pose", pose, f"UNKNOWN: nothing in the bag places it in {quoted(frame)}"
    elif place.frame != frame or (each.frame == frame and not is_world(frame)):
        yield "pose", pose, "x, y, yaw: it stands at the origin"


def _coverage_settings(each: TopicSurvey, preset: Preset, frame: str) -> Iterator[Setting]:
    points, margin = each.points[:2], 3 * preset.noise_std
    if (
        each.is_laser
        or each.is_optical
        or not points.size
        or (is_world(each.frame) and each.frame != frame)
    ):
        return
    if not each.sees_surfaces and is_world(each.frame):
        corners = [*np.floor(points.min(axis=1) - margin), *np.ceil(points.max(axis=1) + margin)]
        yield "region", [int(c) for c in corners], "where its points were; it sees nothing outside"
    elif not each.sees_surfaces:
        farthest = math.ceil(1.05 * np.hypot(*points).max() + margin)
        yield "max_range", farthest, "just past its farthest point; it sees nothing beyond"
    is_mapped = each.sees_surfaces or (
        points.shape[1] >= _ENOUGH_DETECTIONS and not each.rides_on_tf
    )
    if is_mapped and not is_world(each.frame) and (sector := each.field_of_view()):
        spare = 0.02 if each.sees_surfaces else 0.1
        bearings = [round(sector[0] - spare, 2), round(sector[1] + spare, 2)]
        yield "field_of_view", bearings, "the bearings that gave returns"


def _clock_settings(each: TopicSurvey, usual_skew: float) -> Iterator[Setting]:
    if not each.has_stamps:
        yield "stamps", "arrival", "its header stamps never advance"
        return
    with_tf = each.pose_skew is not None and abs(each.pose_skew - each.skew) > _MOST_SKEW
    ahead = (each.pose_skew or 0.0 if with_tf else usual_skew) - each.skew
    if abs(ahead) <= _MOST_SKEW:
        return
    # Time scales differ by whole seconds, and the rest is latency.
    ahead = float(round(ahead) if abs(ahead - round(ahead)) < _MOST_LATENCY else round(ahead, 2))
    way = "ahead of" if ahead > 0 else "behind"
    fault = f"its clock is {abs(ahead):g} s {way} {'that of tf' if with_tf else 'the rest'}"
    if abs(ahead) < _MOST_OFFSET or (with_tf and abs(each.pose_skew or 0.0) > _MOST_SKEW):
        yield "clock_offset", ahead, f"{fault}; better, synchronise the clocks"
    else:
        yield "stamps", "arrival", fault


def _lines(depth: int, settings: Iterator[Setting] | list[Setting]) -> Iterator[str]:
    for key, value, comment in settings:
        yield f"{'  ' * depth}{key}: {_yaml(value)}".ljust(_COMMENT_COLUMN - 2) + f"  # {comment}"


def _yaml(value: Any) -> str:
    """A value on one line, quoted if YAML would read it as something else."""
    return yaml.safe_dump([value], default_flow_style=True, width=math.inf).strip()[1:-1]
