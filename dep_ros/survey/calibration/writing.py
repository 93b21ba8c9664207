"""Calibration's results, as changes to the network file and as words."""

import math
from itertools import combinations

import numpy as np

from dep_ros.base.text import listing
from dep_ros.config.sensor import Sensor
from dep_ros.survey.calibration.fitting import Result
from dep_ros.survey.calibration.mounts import pose_numbers
from dep_ros.survey.editing import NetworkText

UNKNOWN = "UNKNOWN"  # in a draft's comment on a setting that waits for a pose

_LABEL = "calibration:"
_SURE = 3.0  # deviations that a change of clock must pass, to be more than the fit's own error
_LEAST_OFFSET = 0.005  # s
_MOST_FULLY_LINKED = 6


def write_results(file: NetworkText, results: dict[str, Result]) -> None:
    """Put each fitted pose and clock in the file, with a comment on how far to trust it."""
    network = file.network()
    for name, result in results.items():
        sensor, path = network.sensors[name], ("sensors", name)
        if result.errors is not None and not result.mount.is_placed:
            was_unknown = UNKNOWN in file.comment(*path, "pose")
            numbers = pose_setting(result)
            legend = "x, y, yaw" if len(numbers) == 3 else "x, y, z, roll, pitch, yaw"
            file.set((*path, "pose"), numbers, legend if was_unknown else None)
        elif result.pose is not None and result.mount.given is None:  # the origin, for want of one
            file.set((*path, "pose"), pose_setting(result), "it stands at the origin")
        if (offset := clock_offset(result, sensor)) != sensor.clock_offset:
            file.set((*path, "clock_offset"), offset)
        file.note(path, _LABEL, describe(result, sensor))
    if UNKNOWN in file.comment("links"):
        _link(file)


def pose_setting(result: Result) -> list[float]:
    """Three numbers if that says it all, and else six."""
    assert result.pose is not None
    exact = zip(pose_numbers(result.pose), (3, 3, 3, 5, 5, 5), strict=True)
    numbers = [round(number, digits) + 0.0 for number, digits in exact]  # no negative zero
    return numbers if any(numbers[2:5]) else [*numbers[:2], numbers[5]]


def clock_offset(result: Result, sensor: Sensor) -> float:
    """The setting. It stays as it was unless the change is beyond doubt."""
    error = result.errors[2] if result.errors else math.inf
    if abs(result.seconds) < max(_SURE * error, _LEAST_OFFSET) or sensor.stamps == "arrival":
        return sensor.clock_offset
    return round(sensor.clock_offset - result.seconds, 4) + 0.0


def describe(result: Result, sensor: Sensor) -> list[str]:
    """Sentences on one sensor. Each ± is two deviations."""
    if result.problem:
        return [f"NOT FOUND. {result.problem}"]
    if result.errors is None:
        return ["It stays put, and others are fitted to it."]
    place, yaw, seconds = (2 * error for error in result.errors)
    lines = [
        f"Pose ±{place:.2g} m and ±{math.degrees(yaw):.2g}°, "
        f"from tracks shared with {listing(result.partners)}.",
        f"Its stamps run {sensor.clock_offset - result.seconds:+.3f} ±{seconds:.2g} s ahead.",
    ]
    if result.mount.is_placed:
        lines.append(
            f"Its points are {_change(result)} off. They come in the shared frame, so no `pose` "
            "can move them: mend that where they are placed."
        )
    elif result.mount.given is not None:
        lines.append(f"It has moved by {_change(result)}.")
    return lines


def _change(result: Result) -> str:
    """How far the fitted pose is from the given one."""
    given, pose = result.mount.given, result.pose
    assert given is not None and pose is not None
    if result.mount.is_placed:
        distance = abs(np.mean(result.marks_at(pose)["place"] - result.marks_at(given)["place"]))
    else:
        distance = np.linalg.norm(pose[:3, 3] - given[:3, 3])
    turn = pose[:3, :3] @ given[:3, :3].T
    return f"{distance:.2f} m and {math.degrees(math.atan2(turn[1, 0], turn[0, 0])):+.2f}°"


def _link(file: NetworkText) -> None:
    """A draft links only the sensors that are placed. Now more are."""
    names = list(file.network().sensors)
    placed = [name for name in names if UNKNOWN not in file.comment("sensors", name, "pose")]
    if placed != names:
        file.set(("links",), [list(pair) for pair in combinations(placed, 2)])
    elif len(names) <= _MOST_FULLY_LINKED:
        file.set(("links",), "complete", "or ring, line, star, random, or pairs: [[a, b], ...]")
    else:
        file.set(("links",), "ring", "or complete, line, star, random, or pairs: [[a, b], ...]")
        file.set(("rounds",), 5)
