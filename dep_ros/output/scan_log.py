"""scans.jsonl: enough of the scans to draw the report, thinned more as the run grows."""

import json
import math
from binascii import a2b_base64, b2a_base64
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.output.line_file import LineFile
from dep_ros.tracking.scan import Coverage, Scan
from dep_ros.tracking.steps import step_of

MAX_FRAMES = 3_000
_POINTS_IN_A_SHORT_RUN = 60_000
_MOST_POINTS, _FEWEST_POINTS = 2_000, 100
_OUTLINE = ("origin", "min_range", "max_range", "first_bearing", "span", "region")
_outline_of = attrgetter(*_OUTLINE)
_BATCH = 64  # scans that are written together


def stride_for(steps: int, frames: int = MAX_FRAMES) -> int:
    """Steps a frame. A power of two, so that a longer run's frames are among a shorter run's."""
    return 1 << (max(steps - 1, 0) // frames).bit_length()


def thinned(points: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """At most `most` of the points, spread evenly through the scan."""
    return points[:: -(-len(points) // most) or 1]


class ScanLog:
    """Keeps each node's last scan of each frame. The file grows as the log of the run's length."""

    def __init__(self, path: Path, period: float) -> None:
        self._file = LineFile(path)
        self._period = period
        self._latest: dict[str, tuple[int, Scan]] = {}
        self._steps: Counter[str] = Counter()
        self._written: Counter[str] = Counter()
        self._batch: list[tuple[str, float, tuple[Any, ...], NDArray[np.float64]]] = []

    def add(self, node: str, scan: Scan) -> None:
        """Offer a scan, which is written if no other follows it in its frame."""
        step = step_of(scan.stamp, self._period)
        if node in self._latest:
            last_step, last_scan = self._latest[node]
            self._steps[node] += step != last_step
            stride = stride_for(self._steps[node])
            if (step - 1) // stride != (last_step - 1) // stride:
                self._keep(node, last_scan)
        self._latest[node] = step, scan

    def close(self) -> None:
        """Write the scans still held."""
        try:
            for node, (_, scan) in self._latest.items():
                self._keep(node, scan)
            self._write()
        finally:
            self._file.close()

    def _keep(self, node: str, scan: Scan) -> None:
        self._written[node] += 1
        most = _POINTS_IN_A_SHORT_RUN // self._written[node]
        points = thinned(scan.points, min(max(most, _FEWEST_POINTS), _MOST_POINTS))
        self._batch.append((node, scan.stamp, _outline_of(scan.coverage), points))
        if len(self._batch) >= _BATCH:
            self._write()

    def _write(self) -> None:
        lines = []
        for node, stamp, outline, points in self._batch:
            # Offsets from one of the points fit float32, even in UTM.
            places = np.ascontiguousarray(points, float).view(complex)
            anchor = places.item(0) if len(places) else 0j
            offsets = b2a_base64((places - anchor).astype("<c8").tobytes(), newline=False).decode()
            lines.append(
                f'{{"node": "{node}", "stamp": {float(stamp)}, "coverage": {_as_json(outline)}, '
                f'"anchor": [{anchor.real}, {anchor.imag}], "offsets": "{offsets}"}}\n'
            )
        self._batch.clear()
        self._file.append("".join(lines))


@lru_cache(maxsize=256)
def _as_json(outline: tuple[Any, ...]) -> str:
    return json.dumps(
        {k: v for k, v in zip(_OUTLINE, outline, strict=True) if _is_set(v)}, default=float
    )


def _is_set(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and math.isinf(value))


def read_scan_log(path: Path) -> Iterator[tuple[str, Scan]]:
    """The logged scans with their nodes' names, as they were written."""
    coverage, described = Coverage(), None
    with path.open(encoding="utf-8") as file:
        for line in file:
            record = json.loads(line)
            if record["coverage"] != described:
                described = record["coverage"]
                given: dict[str, Any] = {
                    k: tuple(v) if isinstance(v, list) else v for k, v in described.items()
                }
                coverage = Coverage(**given)
            offsets = np.frombuffer(a2b_base64(record["offsets"]), "<c8").astype(complex)
            points = (offsets + complex(*record["anchor"])).view(float).reshape(-1, 2)
            yield record["node"], Scan(record["stamp"], points, coverage)
