"""A run's accuracy against the truth: GOSPA, identities and the honesty of the covariances."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.scoring.gospa import Gospa, gospa
from dep_ros.simulation.sensors import Simulation
from dep_ros.simulation.truth import NOTHING, Snapshot
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Box

# One node's tracks, by the step's time in milliseconds. A step that is absent has no tracks.
Timeline = Mapping[int, Snapshot]

_ELLIPSE_99 = -2 * math.log(0.01)  # χ² with two degrees of freedom
_LOST_AFTER = 5  # steps
_MOSTLY = 0.8


@dataclass(frozen=True)
class Score:
    """One node's accuracy, or the mean over nodes. GOSPA and its parts are metres a step."""

    gospa: float
    localisation: float
    missed: float
    false: float
    recall: float  # share of true positions with a track within the cutoff
    false_tracks: float  # a step
    switches: float  # times that an object's track changed id, in the whole run
    lost: float  # objects with no track in any of their last five steps
    unbroken: float  # share of objects with one id throughout, for at least 80% of their steps
    outside_ellipse: float  # share of true positions outside their track's 99% ellipse


def millisecond(time: float) -> int:
    """The key of a time in a `Timeline`."""
    return round(time * 1e3)


def timelines(results: Iterable[tuple[str, StepResult]]) -> dict[str, dict[int, Snapshot]]:
    """Each node's tracks, as it published them."""
    nodes: dict[str, dict[int, Snapshot]] = defaultdict(dict)
    for node, result in results:
        found = result.estimate
        snapshot = Snapshot(found.ids, found.means[:, :2], found.covariances[:, :2, :2])
        nodes[node][millisecond(found.time)] = snapshot
    return dict(nodes)


def score_simulation(simulation: Simulation, results: Iterable[tuple[str, StepResult]]) -> Score:
    """The mean over a simulation's nodes."""
    nodes, truth = timelines(results), simulation.truth.at(simulation.times)
    return mean_score(
        score_node(nodes.get(name, {}), truth, simulation.times, simulation.cutoff, simulation.box)
        for name in simulation.network.sensors
    )


def mean_score(scores: Iterable[Score]) -> Score:
    """Every figure's mean."""
    return Score(*np.mean([astuple(score) for score in scores], axis=0).tolist())


def score_node(
    tracks: Timeline,
    truth: Sequence[Snapshot],
    times: Sequence[float],
    cutoff: float,
    box: Box | None = None,
) -> Score:
    """Score one node at `times`, for which `truth` holds, leaving out all that is beyond `box`."""
    parts = np.zeros(3)
    held: dict[Any, list[Any]] = defaultdict(list)  # each object's track at each of its steps
    outside: list[bool] = []
    for time, objects in zip(times, truth, strict=True):
        found, real = inside(tracks.get(millisecond(time), NOTHING), box), inside(objects, box)
        step = gospa(found.positions, real.positions, cutoff)
        parts += step.localisation, step.missed, step.false
        track_of = {column: found.ids[row] for row, column in step.pairs[step.matched].tolist()}
        for column, name in enumerate(real.ids.tolist()):
            held[name].append(track_of.get(column))
        outside.extend(_outside_ellipse(found, real, step))

    localisation, missed, false = (parts / len(times)).tolist()
    lives = list(held.values())
    hits = [[track for track in life if track is not None] for life in lives]
    unbroken = [
        len(set(ids)) == 1 and len(ids) >= _MOSTLY * len(life)
        for ids, life in zip(hits, lives, strict=True)
    ]
    return Score(
        gospa=localisation + missed + false,
        localisation=localisation,
        missed=missed,
        false=false,
        recall=_share([track is not None for life in lives for track in life]),
        false_tracks=false / (cutoff / 2),
        switches=sum(bool(a != b) for ids in hits for a, b in pairwise(ids)),
        lost=sum(all(track is None for track in life[-_LOST_AFTER:]) for life in lives),
        unbroken=_share(unbroken),
        outside_ellipse=_share(outside),
    )


def inside(snapshot: Snapshot, box: Box | None) -> Snapshot:
    """The part of a snapshot that is in a box."""
    if box is None:
        return snapshot
    positions = snapshot.positions
    return snapshot.only(np.all((positions >= box[:2]) & (positions <= box[2:]), axis=1))


def _outside_ellipse(found: Snapshot, real: Snapshot, step: Gospa) -> NDArray[np.bool_]:
    if found.covariances is None:
        return np.empty(0, bool)
    # With a track for every object, one that has strayed past the cutoff must still answer for it.
    rows, columns = (step.pairs if len(found.ids) == len(real.ids) else step.pairs[step.matched]).T
    errors = found.positions[rows] - real.positions[columns]
    whitened = np.linalg.solve(found.covariances[rows], errors[..., None])[..., 0]
    return np.asarray((errors * whitened).sum(axis=1) > _ELLIPSE_99)


def _share(flags: Sequence[bool]) -> float:
    return sum(map(bool, flags)) / len(flags) if flags else math.nan
