"""scans.jsonl: enough of the scans to draw the report, thinned more as the run grows."""

import base64
import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.output.line_file import LineFile
from dep_ros.tracking.scan import Coverage, Scan
from dep_ros.tracking.steps import step_of

MAX_FRAMES = 3_000
_POINTS_IN_A_SHORT_RUN = 100_000
_MOST_POINTS, _FEWEST_POINTS = 2_000, 100


def stride_for(steps: int, frames: int = MAX_FRAMES) -> int:
    """Steps a frame. A power of two, so that a longer run's frames are among a shorter run's."""
    return 1 << (max(steps - 1, 0) // frames).bit_length()


def thinned(points: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """At most `most` of the points, spread evenly through the scan."""
    if len(points) <= most:
        return points
    return points[np.linspace(0, len(points) - 1, most).astype(np.intp)]


class ScanLog:
    """Keeps each node's last scan of each frame. The file grows as the log of the run's length."""

    def __init__(self, path: Path, period: float) -> None:
        self._file = LineFile(path)
        self._period = period
        self._latest: dict[str, tuple[int, Scan]] = {}
        self._steps: Counter[str] = Counter()
        self._written: Counter[str] = Counter()

    def add(self, node: str, scan: Scan) -> None:
        """Offer a scan, which is written if no other follows it in its frame."""
        step = step_of(scan.stamp, self._period)
        if node in self._latest:
            last_step, last_scan = self._latest[node]
            self._steps[node] += step != last_step
            stride = stride_for(self._steps[node])
            if (step - 1) // stride != (last_step - 1) // stride:
                self._write(node, last_scan)
        self._latest[node] = step, scan

    def close(self) -> None:
        """Write the scans still held."""
        try:
            for node, (_, scan) in self._latest.items():
                self._write(node, scan)
        finally:
            self._file.close()

    def _write(self, node: str, scan: Scan) -> None:
        self._written[node] += 1
        most = _POINTS_IN_A_SHORT_RUN // self._written[node]
        points = thinned(scan.points, min(max(most, _FEWEST_POINTS), _MOST_POINTS))
        # Offsets from one of the points fit float32, even in UTM.
        anchor = points[0] if len(points) else np.zeros(2)
        coverage = vars(replace(scan.coverage, clear_ranges=None))
        record = {
            "node": node,
            "stamp": scan.stamp,
            "coverage": {key: value for key, value in coverage.items() if _is_set(value)},
            "anchor": anchor,
            "offsets": base64.b64encode((points - anchor).astype("<f4").tobytes()).decode(),
        }
        self._file.append(json.dumps(record, default=lambda array: array.tolist()) + "\n")


def _is_set(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and math.isinf(value))


def read_scan_log(path: Path) -> Iterator[tuple[str, Scan]]:
    """The logged scans with their nodes' names, as they were written."""
    with path.open(encoding="utf-8") as file:
        for line in file:
            record = json.loads(line)
            offsets = np.frombuffer(base64.b64decode(record["offsets"]), "<f4").reshape(-1, 2)
            coverage: dict[str, Any] = {
                key: tuple(value) if isinstance(value, list) else value
                for key, value in record["coverage"].items()
            }
            points = offsets + np.array(record["anchor"])
            yield record["node"], Scan(record["stamp"], points, Coverage(**coverage))
