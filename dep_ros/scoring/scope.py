"""Which tracks and objects count: the rules of scoring.json."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dep_ros.config.group import Settings
from dep_ros.scoring.score import inside
from dep_ros.simulation.truth import NOTHING, Snapshot, Truth
from dep_ros.tracking.scan import Box

DEFAULT_CUTOFF = 50.0  # m, as in the paper
_ROUND_A_PARKED_BOX = 1.0  # m


class Rules(Settings):
    """scoring.json: how the truth beside it is to be scored."""

    cutoff: float = Field(DEFAULT_CUTOFF, gt=0)
    box: Box | None = None  # tracks and truth beyond it are left out
    span: tuple[float, float] | None = None  # the first and last step's time; else the truth's
    wedge: tuple[float, float, float] | None = None  # half angle, nearest and farthest range
    parked: Literal["ignore", "count"] = "count"


@dataclass(frozen=True)
class Scope:
    """The rules at one time."""

    rules: Rules
    ego: Snapshot  # the pose that the wedge lies ahead of, if it is known
    objects: Snapshot

    def counted(self, snapshot: Snapshot) -> Snapshot:
        """Those of some tracks or objects that are scored."""
        snapshot = inside(snapshot, self.rules.box)
        if self.rules.wedge is not None and len(self.ego.ids):
            (angle, near, far), seen = self.rules.wedge, _seen_from(self.ego, snapshot)[:, 0]
            ahead = (abs(np.angle(seen)) <= angle) & (near <= abs(seen)) & (abs(seen) <= far)
            snapshot = snapshot.only(ahead)
        if self.rules.parked == "ignore" and self.objects.parked is not None:
            if snapshot.parked is not None:
                return snapshot.only(~snapshot.parked)
            parked = self.objects.only(self.objects.parked)
            seen, reach = _seen_from(parked, snapshot), _boxes(parked) / 2 + _ROUND_A_PARKED_BOX
            on_one = (abs(seen.real) < reach[:, 1]) & (abs(seen.imag) < reach[:, 2])
            snapshot = snapshot.only(on_one.sum(axis=1) == 0)
        return snapshot


def scopes(
    rules: Rules, truth: Truth, ego: Truth | None, times: Sequence[float]
) -> Iterator[Scope]:
    """One for each of some rising times."""
    poses = [NOTHING] * len(times) if ego is None else ego.at(times)
    return (Scope(rules, *pair) for pair in zip(poses, truth.at(times), strict=True))


def _boxes(snapshot: Snapshot) -> NDArray[np.float64]:
    known = snapshot.boxes
    return np.zeros((len(snapshot.ids), 4)) if known is None else np.nan_to_num(known)


def _seen_from(frames: Snapshot, snapshot: Snapshot) -> NDArray[np.complex128]:
    """(positions, frames): x + iy of each position in each box's own frame."""
    offsets = (snapshot.positions[:, None] - frames.positions) @ np.array([1, 1j])
    return np.asarray(offsets * np.exp(-1j * _boxes(frames)[:, 0]))
