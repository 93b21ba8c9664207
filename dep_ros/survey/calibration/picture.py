"""A picture of the sensors and their own tracks, before calibration and after."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dep_ros.base.errors import InputError
from dep_ros.sensing.poses import Matrix
from dep_ros.survey.calibration.fitting import Result

FORMATS = (".png", ".svg", ".pdf")
_MOST_MARKS = 4000  # of a sensor


def check_picture_path(path: Path) -> None:
    """Refuse a path before the work is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--picture is {path}. Give a name that ends in {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"--picture is {path}, but there is no folder {path.parent}.")


def draw(results: dict[str, Result], path: Path) -> None:
    figure = Figure(figsize=(12, 6.2), layout="constrained")
    before, after = figure.subplots(1, 2)
    for index, (name, result) in enumerate(results.items()):
        mount, colour = result.mount, f"C{index % 10}"
        given = mount.level if mount.given is None else mount.given
        _draw_sensor(before, f"{name}{'?' * (mount.given is None)}", result, given, colour)
        if result.pose is not None:
            _draw_sensor(after, name, result, result.pose, colour)
    missing = [name for name, result in results.items() if result.pose is None]
    before.set_title("Before")
    after.set_title(f"After. Not found: {', '.join(missing)}" if missing else "After")
    for axes in (before, after):
        axes.set(xlabel="x, m", ylabel="y, m")
        axes.set_aspect("equal", adjustable="datalim")
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"Can't write the picture {path}: {error.strerror}.") from None


def _draw_sensor(axes: Any, label: str, result: Result, pose: Matrix, colour: str) -> None:
    places = result.marks_at(pose)["place"][:: 1 + len(result.marks) // _MOST_MARKS]
    axes.plot(places.real, places.imag, ".", color=colour, markersize=2, alpha=0.5)
    x, y = pose[:2, 3]
    if result.mount.is_placed and len(places):  # where it stands is not known
        x, y = np.mean(places.real), np.mean(places.imag)
    else:
        heading = math.degrees(math.atan2(pose[1, 0], pose[0, 0])) - 90
        axes.plot(x, y, marker=(3, 0, heading), color=colour, markersize=12, markeredgecolor="k")
    axes.annotate(label, (x, y), (8, 8), textcoords="offset points", color=colour, weight="bold")
