"""The report's charts: one number for each node and frame."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dep_ros.report.playback import packed
from dep_ros.report.run import NO_TRACKS, Run, View
from dep_ros.scoring.gospa import gospa
from dep_ros.simulation.truth import Snapshot

if TYPE_CHECKING:
    from dep_ros.scoring.scope import Scope
    from dep_ros.scoring.score_files import RunScore

_MOST_CHARTED_ZONES = 6


def charts_of(
    run: Run, truth: "Sequence[Scope] | None", score: "RunScore | None"
) -> list[dict[str, Any]]:
    """Each chart's words, and its values by frame and then node. NaN leaves a gap."""
    views = [view for frame in run.frames for view in frame.values()]
    counts = [math.nan if view.tracks is None else len(view.tracks.ids) for view in views]
    milliseconds = [1e3 * view.slowest if view.steps else math.nan for view in views]
    kilobytes = [view.bytes_sent / view.steps / 1e3 if view.steps else math.nan for view in views]
    gaps = _disagreements(views, len(run.nodes))
    charts = [
        _chart("Objects", "", "Tracks that the node reports.", counts),
        _chart("Disagreement: ids", "", "Tracks that another node has and it lacks.", gaps[:, 0]),
        _chart(
            "Disagreement: position", "m", "Its track furthest from the nodes' mean.", gaps[:, 1]
        ),
        _chart("Step time", "ms", "Computing time of the frame's slowest step.", milliseconds),
        _chart("Traffic", "kB", "Sent in a step, each broadcast counted once.", kilobytes),
    ]
    for number, zone in enumerate(run.places.zones[:_MOST_CHARTED_ZONES]):
        inside = run.places.occupancy(number, run.times)
        charts.append(_chart(f"Inside: {zone}", "", "Entries less exits.", inside))
    if truth is not None and score is not None:
        half_step = run.summary["period"] / 2
        scored = (score.times[0] - half_step < run.times) & (
            run.times < score.times[-1] + half_step
        )
        errors = [
            _gospa(view, scope) if is_scored else math.nan
            for frame, scope, is_scored in zip(run.frames, truth, scored, strict=True)
            for view in frame.values()
        ]
        charts[0]["truth"] = packed(np.where(scored, [len(s.objects.ids) for s in truth], np.nan))
        where = "" if score.rules.box is None else " in its box"
        note = f"Error against the truth{where}, with a cutoff of {score.rules.cutoff:g} m."
        charts.insert(0, _chart("GOSPA", "m", note, errors))
    return charts


def _chart(title: str, unit: str, note: str, values: ArrayLike) -> dict[str, Any]:
    return {"title": title, "unit": unit, "note": note, "values": packed(values)}


def _gospa(view: View, scope: "Scope") -> float:
    if view.tracks is None:
        return math.nan
    tracks = scope.counted(Snapshot(view.tracks.ids, view.tracks.numbers[:, :2]))
    return gospa(tracks.positions, scope.counted(scope.objects).positions, scope.rules.cutoff).total


def _disagreements(views: Sequence[View], nodes: int) -> NDArray[np.float64]:
    """For each view, the ids that it lacks, and the furthest that it is from the mean of an id."""
    held = [view.tracks or NO_TRACKS for view in views]
    counts = np.array([len(tracks.ids) for tracks in held], int)
    view_of = np.repeat(np.arange(len(views)), counts)
    _, ids = np.unique(np.concatenate([NO_TRACKS.ids, *(t.ids for t in held)]), return_inverse=True)
    x, y = np.concatenate([NO_TRACKS.numbers, *(t.numbers for t in held)]).T[:2]
    # An object is one id in one frame.
    objects, which = np.unique(view_of // nodes * len(ids) + ids, return_inverse=True)
    means = [(np.bincount(which, axis) / np.bincount(which))[which] for axis in (x, y)]
    found = np.zeros((len(views), 2))
    in_frame = np.bincount(objects // max(len(ids), 1), minlength=len(views) // nodes)
    found[:, 0] = np.repeat(in_frame, nodes) - counts
    # Rounded to what tracks.csv holds, so that agreement charts as zero.
    np.maximum.at(found[:, 1], view_of, np.hypot(x - means[0], y - means[1]).round(5))
    found[[view.tracks is None for view in views]] = np.nan
    return found
