"""Calibration from end to end: track with each sensor alone, align the pairs, and join them."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.base.text import listing
from dep_ros.config.network import Network
from dep_ros.inference.records import Floats, Records
from dep_ros.sensing.poses import Matrix, setting_matrix
from dep_ros.survey.calibration.graph import Fit, solve
from dep_ros.survey.calibration.ground import lay_on
from dep_ros.survey.calibration.mounts import Mount, pose_numbers
from dep_ros.survey.calibration.overlaps import LONGEST_DELAY, Doubt, Overlap, align, moving_marks
from dep_ros.survey.calibration.watching import Watched, watch
from dep_ros.tracking.integrity.marks import Move, moved_marks

Progress = Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]

_VAGUE = 1.5  # slacks: the deviation, where a sensor's objects are, past which no pose is given
_RECORD = "Record a minute of walking about, with turns and stops,"


@dataclass(frozen=True)
class Result:
    """What was found of one sensor."""

    mount: Mount
    marks: Records  # its own tracks, in its level frame
    pose: Matrix | None = None  # None if the data can't decide
    seconds: float = 0.0  # to add to its stamps
    errors: tuple[float, float, float] | None = None  # as `Fit` has them; None if it was held
    partners: tuple[str, ...] = ()
    problem: str = ""  # why the data can't decide, and what to record

    def marks_at(self, pose: Matrix) -> Records:
        """Its tracks in the shared frame, if it stood there."""
        return moved_marks(self.marks, _planar(pose @ np.linalg.inv(self.mount.level)))


def calibrate(
    bag: Bag, network: Network, mounts: dict[str, Mount], held: Sequence[str], progress: Progress
) -> dict[str, Result]:
    """Fit the sensors of `mounts` to those that are `held`, which stay where they are."""
    watched = {}
    with progress("Tracking with each sensor alone", len(mounts)) as done:
        for index, (name, mount) in enumerate(mounts.items()):
            told = lambda share, index=index: done(index + share)  # noqa: E731
            watched[name] = watch(bag, network, name, mount, told)
    return fit(network, mounts, watched, held, progress)


def fit(
    network: Network,
    mounts: dict[str, Mount],
    watched: dict[str, Watched],
    held: Sequence[str],
    progress: Progress,
) -> dict[str, Result]:
    slacks = {name: network.sensors[name].noise_std for name in mounts}
    # A clock that is far off shows against the recorder's, and the search starts from there.
    skews = {name: each.latency - watched[held[0]].latency for name, each in watched.items()}
    skews = {name: skew * (abs(skew) > LONGEST_DELAY / 2) for name, skew in skews.items()}
    marks = {
        name: moved_marks(moving_marks(each.marks, slacks[name]), Move(seconds=skews[name]))
        for name, each in watched.items()
    }
    pairs = [(a, b) for b, a in combinations(mounts, 2) if len(marks[a]) and len(marks[b])]
    pairs = [pair for pair in pairs if not set(held) >= set(pair)]
    answers = {}
    with progress("Aligning the tracks", len(pairs)) as done:
        for a, b in pairs:
            answers[a, b] = align(marks[a], marks[b], network.period, max(slacks[a], slacks[b]))
            done(len(answers))
    overlaps = {pair: each for pair, each in answers.items() if isinstance(each, Overlap)}

    poses = {name: _pose_of(mounts[name]) for name in held}
    # The work is done in the plane of the ground, which may slope in the shared frame.
    base = next((name for name in held if mounts[name].ground is not None), held[0])
    plane = poses[base] @ np.linalg.inv(mounts[base].level)
    to_plane = np.linalg.inv(plane)
    fits = solve(
        overlaps,
        {
            name: _planar(to_plane @ poses[name] @ np.linalg.inv(mounts[name].level))
            for name in held
        },
    )
    grounds = [_ground_of(mounts[name], to_plane @ poses[name]) for name in held]
    results = {name: Result(mounts[name], marks[name], poses[name]) for name in held}
    for name, found in fits.items():
        if _spread(found, marks[name]) < _VAGUE * slacks[name]:
            pose = _lifted(mounts[name], found.move, plane, grounds)
            partners = tuple(a if b == name else b for a, b in overlaps if name in (a, b))
            seconds = found.move.seconds + skews[name]
            results[name] = Result(mounts[name], marks[name], pose, seconds, found.errors, partners)
    placed = list(results)
    for name in mounts.keys() - placed:
        doubts = {a if b == name else b: x for (a, b), x in answers.items() if name in (a, b)}
        still = [each for each in (name, *held) if not len(marks[each])]
        problem = watched[name].trouble or _problem(name, doubts, placed, still)
        results[name] = Result(mounts[name], marks[name], problem=problem)
    return {name: results[name] for name in mounts}


def _pose_of(mount: Mount) -> Matrix:
    """Where a held sensor stands. One that nothing places is the origin."""
    return mount.level if mount.given is None else mount.given


def _planar(pose: Matrix) -> Move:
    return Move(float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0]))


def _ground_of(mount: Mount, pose: Matrix) -> Floats:
    ground = np.empty((0, 3)) if mount.ground is None else mount.ground
    return np.asarray(ground @ pose[:3, :3].T + pose[:3, 3])


def _lifted(mount: Mount, move: Move, plane: Matrix, grounds: list[Floats]) -> Matrix:
    """A sensor's whole pose, from its place in the plane. Its ground joins the `grounds`."""
    pose = setting_matrix(move[:3]) @ mount.level
    if mount.ground is None:
        x, y, _, _, _, yaw = pose_numbers(plane @ pose)
        return setting_matrix((x, y, *pose_numbers(mount.level)[2:5], yaw))
    if len(known := np.concatenate(grounds)):
        pose = lay_on(_ground_of(mount, pose), known) @ pose
    grounds.append(_ground_of(mount, pose))
    return np.asarray(plane @ pose)


def _spread(found: Fit, marks: Records) -> float:
    place, yaw, _ = found.errors
    return math.hypot(place, yaw * float(marks["place"].std()))


def _problem(
    name: str, answers: dict[str, Overlap | Doubt], placed: Collection[str], still: Sequence[str]
) -> str:
    if name in still:
        return f"Nothing moved in its view. {_RECORD} where it and another sensor both see."
    if set(still) >= set(placed):
        return (
            f"Nothing moved in the view of {listing(still)}, to which it is fitted. "
            f"{_RECORD} where both see."
        )
    known = {other: answer for other, answer in answers.items() if other in placed}
    for other, answer in known.items():
        if answer is Doubt.AMBIGUOUS:
            return (
                f"Its tracks fit {other}'s in more than one way, as one straight path does, or "
                f"else the two share no view. {_RECORD} where both see."
            )
    for other, answer in known.items():
        if answer is not Doubt.APART:
            return f"It and {other} saw too little together. {_RECORD} where both see."
    return (
        f"It shares no tracks with {listing(list(placed))}. Make its view overlap another's. "
        f"{_RECORD} where both see."
    )
