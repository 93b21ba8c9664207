"""What the report shows of zones and lines, from events.csv."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.interfaces.counting import ENTER, FORWARD
from dep_ros.output.folder import EVENTS
from dep_ros.output.rows import defused


class Passage(NamedTuple):
    """A row of events.csv. Nodes and places go by their numbers."""

    time: float
    node: int
    place: int
    inwards: bool  # or forward
    label: str
    dwell: float


@dataclass(frozen=True)
class Places:
    """The run's zones, and then its lines, with what happened at them."""

    corners: dict[str, list[list[float]]]
    zones: list[str]
    nodes: int
    passages: list[Passage]

    def occupancy(self, zone: int, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(times, nodes)"""
        changes = np.zeros((len(times) + 1, self.nodes))
        for passage in self.passages:
            if passage.place == zone:
                changes[frame_of(passage, times), passage.node] += 1 if passage.inwards else -1
        return changes[:-1].cumsum(axis=0)

    def rows(self, zones: bool) -> list[list[str]]:
        """Name, class, in, out and a zone's mean dwell. Where nodes differ, a count is a range."""
        groups: dict[int, dict[str, list[Passage]]] = defaultdict(lambda: defaultdict(list))
        for passage in self.passages:
            groups[passage.place][passage.label].append(passage)
        rows = []
        for number, name in enumerate(self.corners):
            if (name in self.zones) != zones:
                continue
            classes = groups[number]
            everyone = [passage for group in classes.values() for passage in group]
            named = sorted(item for item in classes.items() if item[0])
            for label, group in [("all", everyone), *named]:
                dwells = [passage.dwell for passage in group if not passage.inwards]
                dwell = f"{np.mean(dwells):.1f}" if dwells else "–"
                counts = [self._count(group, inwards) for inwards in (True, False)]
                rows.append([name, label, *counts, *([dwell] if zones else [])])
        return rows

    def _count(self, group: list[Passage], inwards: bool) -> str:
        nodes = np.array([passage.node for passage in group if passage.inwards == inwards], int)
        counts = np.bincount(nodes, minlength=self.nodes)
        return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))


def frame_of(passage: Passage, times: NDArray[np.float64]) -> int:
    """The first frame that is not before it."""
    return int(np.searchsorted(times, passage.time - 1e-4))


def read_places(out: Path, summary: dict[str, Any]) -> Places:
    """A run with none has no events.csv."""
    zones, lines = (summary["network"].get(key, {}) for key in ("zones", "lines"))
    nodes = {name: number for number, name in enumerate(summary["nodes"])}
    numbers = {defused(name): number for number, name in enumerate(zones | lines)}
    passages = []
    if numbers:
        with (out / EVENTS).open(encoding="utf-8", newline="") as file:
            passages = [
                Passage(
                    float(row["time"]),
                    nodes[row["node"]],
                    numbers[row["place"]],
                    row["event"] in (ENTER, FORWARD),
                    row["class"],
                    float(row["dwell"] or 0),
                )
                for row in csv.DictReader(file)
            ]
    return Places(zones | lines, list(zones), len(nodes), passages)
