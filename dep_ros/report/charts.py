"""The report's charts: one number for each node and frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dep_ros.report.playback import packed
from dep_ros.report.run import Run, View
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.scope import Scope
from dep_ros.scoring.score_files import RunScore
from dep_ros.simulation.truth import Snapshot

_MOST_CHARTED_ZONES = 6


def charts_of(
    run: Run, truth: Sequence[Scope] | None, score: RunScore | None
) -> list[dict[str, Any]]:
    """Each chart's words, and its values by frame and then node. NaN leaves a gap."""
    views = [view for frame in run.frames for view in frame.values()]
    counts = [math.nan if view.tracks is None else len(view.tracks.ids) for view in views]
    milliseconds = [1e3 * view.slowest if view.steps else math.nan for view in views]
    kilobytes = [view.bytes_sent / view.steps / 1e3 if view.steps else math.nan for view in views]
    gaps = np.reshape([pair for frame in run.frames for pair in _disagreements(frame)], (-1, 2))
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


def _gospa(view: View, scope: Scope) -> float:
    if view.tracks is None:
        return math.nan
    tracks = scope.counted(Snapshot(view.tracks.ids, view.tracks.numbers[:, :2]))
    return gospa(tracks.positions, scope.counted(scope.objects).positions, scope.rules.cutoff).total


def _disagreements(frame: dict[str, View]) -> list[tuple[float, float]]:
    """For each node, the ids that it lacks, and the furthest that it is from the mean of an id."""
    held = [view.tracks for view in frame.values() if view.tracks is not None]
    ids = np.concatenate([tracks.ids for tracks in held])
    positions = np.concatenate([tracks.numbers[:, :2] for tracks in held])
    distinct, which, holders = np.unique(ids, return_inverse=True, return_counts=True)
    means: NDArray[np.float64] = np.zeros((len(distinct), 2))
    np.add.at(means, which, positions / holders[which, None])

    def of_node(view: View) -> tuple[float, float]:
        if view.tracks is None:
            return math.nan, math.nan
        errors = view.tracks.numbers[:, :2] - means[np.searchsorted(distinct, view.tracks.ids)]
        # Rounded to what tracks.csv holds, so that agreement charts as zero.
        furthest = round(float(np.hypot(*errors.T).max(initial=0.0)), 5)
        return len(distinct) - len(errors), furthest

    return [of_node(view) for view in frame.values()]
