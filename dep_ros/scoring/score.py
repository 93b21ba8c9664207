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
_LONG = 2.0  # m; a shorter object's length and axis say little
# Other datasets' names for our classes.
_SAME_CLASS = {
    "pedestrian": "person",
    "person_sitting": "person",
    "van": "car",
    "bus": "truck",
    "tram": "truck",
}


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
    length: float = math.nan  # mean error, m, where both have boxes and the object is long
    axis: float = math.nan  # likewise, degrees; front and rear may be swapped
    classed: float = math.nan  # share of matched positions with the right class


def millisecond(time: float) -> int:
    """The key of a time in a `Timeline`."""
    return round(time * 1e3)


def timelines(results: Iterable[tuple[str, StepResult]]) -> dict[str, dict[int, Snapshot]]:
    """Each node's tracks, as it published them."""
    nodes: dict[str, dict[int, Snapshot]] = defaultdict(dict)
    for node, result in results:
        found = result.estimate
        classes = None if found.classes is None else np.array(found.classes, str)
        spreads = found.covariances[:, :2, :2]
        snapshot = Snapshot(found.ids, found.means[:, :2], spreads, found.boxes, classes)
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
    """Every figure's mean, over the scores that have it."""
    columns = zip(*map(astuple, scores), strict=True)
    return Score(*(_mean([x for x in column if not math.isnan(x)]) for column in columns))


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
    misfits, classed = [np.empty((0, 2))], []
    for time, objects in zip(times, truth, strict=True):
        found, real = inside(tracks.get(millisecond(time), NOTHING), box), inside(objects, box)
        step = gospa(found.positions, real.positions, cutoff)
        parts += step.localisation, step.missed, step.false
        track_of = {column: found.ids[row] for row, column in step.pairs[step.matched].tolist()}
        for column, name in enumerate(real.ids.tolist()):
            held[name].append(track_of.get(column))
        outside.extend(_outside_ellipse(found, real, step))
        misfits.append(_box_errors(found, real, step))
        classed += _right_classes(found, real, step)

    length, axis = (_mean(errors[np.isfinite(errors)]) for errors in np.concatenate(misfits).T)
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
        length=length,
        axis=axis,
        classed=_share(classed),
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


def _box_errors(found: Snapshot, real: Snapshot, step: Gospa) -> NDArray[np.float64]:
    """Rows of the errors in length and axis."""
    if found.boxes is None or real.boxes is None:
        return np.empty((0, 2))
    rows, columns = step.pairs[step.matched].T
    yaw, length = (found.boxes[rows] - real.boxes[columns])[real.boxes[columns, 1] > _LONG].T[:2]
    return abs(np.column_stack([length, (np.degrees(yaw) + 90) % 180 - 90]))


def _right_classes(found: Snapshot, real: Snapshot, step: Gospa) -> list[bool]:
    if found.classes is None or real.classes is None:
        return []
    rows, columns = step.pairs[step.matched].T
    pairs = zip(found.classes[rows].tolist(), real.classes[columns].tolist(), strict=True)
    return [_class_of(ours) == _class_of(true) for ours, true in pairs if ours and true]


def _class_of(label: str) -> str:
    return _SAME_CLASS.get(label.lower(), label.lower())


def _mean(values: Any) -> float:
    return float(np.mean(values)) if len(values) else math.nan


def _share(flags: Sequence[bool]) -> float:
    return sum(map(bool, flags)) / len(flags) if flags else math.nan
