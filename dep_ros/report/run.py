"""An output folder read back, thinned to as many frames as a page can hold."""

import csv
import json
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.output import folder
from dep_ros.output.scan_log import MAX_FRAMES, read_scan_log, stride_for, thinned
from dep_ros.report.places import Places, read_places
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.steps import step_of

# What a page holds at most. Together they keep it under about 20 MB.
_MAX_VIEWS = 40_000
_MAX_TRACK_ROWS = 200_000
_MAX_POINTS = 500_000


class Tracks(NamedTuple):
    """One node's rows of tracks.csv for one step."""

    ids: NDArray[np.int64]
    numbers: NDArray[np.float64]  # (K, 12): the columns from x to height
    classes: list[str]


NO_TRACKS = Tracks(np.empty(0, np.int64), np.empty((0, 12)), [])


@dataclass
class View:
    """One node in one frame: its last step and scan, and the cost of all the frame's steps."""

    tracks: Tracks | None = None  # None if the node didn't finish that step
    neighbours: tuple[str, ...] = ()
    scan: Scan | None = None
    steps: int = 0
    bytes_sent: int = 0
    slowest: float = 0.0


@dataclass
class Run:
    """A frame covers `stride` steps and shows the last of them."""

    summary: dict[str, Any]
    nodes: list[str]
    stride: int
    times: NDArray[np.float64]  # (F,), rising
    frames: list[dict[str, View]]
    places: Places
    step_seconds: "array[float]" = field(default_factory=lambda: array("f"))  # of every step
    went_back: bool = False  # in time; the last pass over each step is the one kept


def read_run(out: Path) -> Run:
    """Stream the folder's files, keeping only what the frames show."""
    summary = json.loads((out / folder.SUMMARY).read_text(encoding="utf-8"))
    nodes, period = list(summary["nodes"]), summary["period"]
    steps, track_rows = set(), 0
    for step, (_, count, *_) in _step_rows(out, period):
        steps.add(step)
        track_rows += int(count)
    affordable = min(_MAX_VIEWS // len(nodes), _MAX_TRACK_ROWS * len(steps) // (track_rows + 1))
    stride = stride_for(len(steps), max(1, min(MAX_FRAMES, affordable)))
    last_steps = {(step - 1) // stride: step for step in sorted(steps)}
    frames = {window: {node: View() for node in nodes} for window in last_steps}
    times = np.array(list(last_steps.values()), dtype=float) * period
    run = Run(summary, nodes, stride, times, list(frames.values()), read_places(out, summary))

    latest: dict[str, int] = {}
    shown: dict[tuple[int, str], list[str]] = {}
    with (out / folder.TRACKS).open(encoding="utf-8") as tracks:
        next(tracks)
        # The two files are in the same order, and steps.csv says how many tracks each step has.
        for step, (node, count, _, _, sent, seconds, neighbours, *_) in _step_rows(out, period):
            window, lines = (step - 1) // stride, list(islice(tracks, int(count)))
            view = frames[window][node]
            view.steps += 1
            view.bytes_sent += int(sent)
            view.slowest = max(view.slowest, float(seconds))
            run.step_seconds.append(float(seconds))
            run.went_back |= step <= latest.get(node, step - 1)
            latest[node] = step
            if step == last_steps[window]:
                shown[window, node], view.neighbours = lines, tuple(neighbours.split())
    whole, end = _tracks_in(list(chain.from_iterable(shown.values()))), 0
    for (window, node), lines in shown.items():
        rows, end = slice(end, end + len(lines)), end + len(lines)
        frames[window][node].tracks = Tracks(
            whole.ids[rows], whole.numbers[rows], whole.classes[rows]
        )

    most_points = max(1, _MAX_POINTS // max(1, len(frames) * len(nodes)))
    for node, scan in read_scan_log(out / folder.SCANS):
        if (window := (step_of(scan.stamp, period) - 1) // stride) in frames:
            points = thinned(scan.points, most_points)
            frames[window][node].scan = Scan(scan.stamp, points, scan.coverage)
    return run


def _step_rows(out: Path, period: float) -> Iterator[tuple[int, list[str]]]:
    """Each row's step, and its cells after the time."""
    with (out / folder.STEPS).open(encoding="utf-8", newline="") as file:
        for time, *cells in islice(csv.reader(file), 1, None):
            yield round(float(time) / period), cells


def _tracks_in(lines: list[str]) -> Tracks:
    table, classes = np.full((len(lines), 13), np.nan), [""] * len(lines)
    if lines:
        # Ids are below 2**53, so a float holds them exactly.
        table[:, :9] = np.loadtxt(lines, delimiter=",", usecols=range(2, 11), comments=None)
    boxed = [index for index, line in enumerate(lines) if not line.endswith(",,,,,\n")]
    for index, row in zip(boxed, csv.reader(lines[index] for index in boxed), strict=True):
        if len(row) > 15:  # earlier releases wrote no boxes
            table[index, 9:], classes[index] = [cell or "nan" for cell in row[11:15]], row[15]
    return Tracks(table[:, 0].astype(np.int64), table[:, 1:], classes)
