"""How old a slow sensor's returns are at their stamp.

A marine radar turns once in some seconds and stamps the whole sweep at its end, so what it reports
trails behind what a faster sensor reports of the same objects.
"""

import numpy as np

from dep_ros.inference.records import Floats
from dep_ros.survey.fitting.trial import Trial
from dep_ros.tracking.steps import step_of

_SLOWER = 2.0  # times the fastest sensor's interval between scans
_NEAR = 2.5  # noise deviations from a track, within which a point is its own
_MOVING = 0.3  # times `speed_std`
_LEAST_PAIRS = 12
_SURE = 3.0  # deviations of the estimate
_MATTERS = 0.2  # noise deviations that an object goes in that time


def lateness(trial: Trial) -> dict[str, float]:
    """Seconds, for each slow sensor that surely trails or leads. Half its sweep at most."""
    intervals = {
        name: float(np.median(np.diff([scan.stamp for scan in scans])))
        for name, scans in trial.scans.items()
        if len(scans) > _LEAST_PAIRS
    }
    fastest = min(intervals, key=lambda name: intervals[name], default="")
    found = {}
    for name, interval in intervals.items():
        if interval <= _SLOWER * max(intervals[fastest], 0.0):
            continue
        pairs = _pairs(_trails(trial, name), _trails(trial, fastest), interval / 2)
        if len(pairs) < _LEAST_PAIRS:
            continue
        delays, speeds = pairs.T
        low, middle, high = np.quantile(delays, (0.25, 0.5, 0.75))
        is_sure = abs(middle) > _SURE * (high - low) / np.sqrt(len(delays))
        if is_sure and abs(middle) * np.median(speeds) > _MATTERS * trial.values.noise_stds[name]:
            found[name] = float(np.clip(middle, -interval / 2, interval / 2))
    return found


def _trails(trial: Trial, name: str) -> Floats:
    """Rows of a stamp, a moving track, the seconds by which its point trails it, and its speed."""
    rows = [np.zeros((0, 4))]
    for scan in trial.scans[name]:
        found = trial.estimates.get(step_of(scan.stamp, trial.period))
        if found is None or not len(scan.points):
            continue
        velocities = found.means[:, 2:]
        places = found.means[:, :2] + (scan.stamp - found.time) * velocities
        gaps, speeds = places[:, None] - scan.points, np.hypot(*velocities.T)
        near = np.linalg.norm(gaps, axis=2) < _NEAR * trial.values.noise_stds[name]
        kept = near.any(axis=1) & (speeds > _MOVING * trial.values.speed_std)
        behind = np.einsum("km,kmi,ki->k", near, gaps, velocities)[kept] / near[kept].sum(axis=1)
        stamps = np.full(len(behind), scan.stamp)
        rows.append(
            np.column_stack([stamps, found.ids[kept], behind / speeds[kept] ** 2, speeds[kept]])
        )
    return np.concatenate(rows)


def _pairs(slow: Floats, fast: Floats, within: float) -> Floats:
    """Rows of how much further the slow sensor trails, and the speed, where both saw a track."""
    rows = []
    for stamp, track, seconds, speed in slow:
        beside = fast[(fast[:, 1] == track) & (np.abs(fast[:, 0] - stamp) < within), 2]
        if len(beside):
            rows.append((seconds - beside.mean(), speed))
    return np.reshape(rows, (-1, 2))
