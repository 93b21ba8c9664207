"""True paths for the simulated scenes: (steps, objects, 2) positions, NaN where one is absent."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dep_ros.tracking.scan import Box

Floats = NDArray[np.float64]

_TICK = 0.05  # s; short enough that two walkers can't jump through each other
_REACTION = 0.5  # s, in which a walker takes up the velocity that it wants
_SHOULDERS = 0.45  # m between the centres of two people who touch
_PUSH = 5.0  # m/s² between two people who touch
_PUSH_FADE = 0.12  # m, in which the push falls by a factor of e
_SWAY = 0.05  # m²/s³ of random acceleration
_FORESIGHT = 3.0  # s for which a walker sees a meeting coming
_BERTH = 0.9  # m at which it would like to pass
_ARRIVED = 0.5  # m from the goal


def drift(
    rng: np.random.Generator, starts: Floats, steps: int, period: float, process_noise: float
) -> Floats:
    """Sample the constant-velocity model from (x, y, vx, vy) states, which are row 0."""
    noise = np.array([[period**3 / 3, period**2 / 2], [period**2 / 2, period]])
    kicks = rng.standard_normal((steps - 1, len(starts), 2, 2)) @ np.linalg.cholesky(noise).T
    kicks *= np.sqrt(process_noise)
    velocities = starts[:, 2:] + np.cumsum(kicks[..., 1], axis=0) - kicks[..., 1]
    moved = np.cumsum(period * velocities + kicks[..., 0], axis=0)
    return np.concatenate([starts[None, :, :2], starts[:, :2] + moved])


def walk(
    rng: np.random.Generator,
    starts: Floats,
    goals: Floats,
    speeds: Floats,
    *,
    steps: int,
    period: float,
    walls: Box,
    enter: NDArray[np.int64] | None = None,
    next_goal: Callable[[int], Floats] | None = None,
    looks_ahead: bool = True,
) -> Floats:
    """People who head for their goals and step round each other: a social-force model.

    Each appears at its step in `enter`. At its goal it takes `next_goal(person)`, or leaves.
    One that `looks_ahead` steers clear of a meeting, for which a dense crowd leaves no room.
    """
    position, goals = starts.copy(), goals.copy()
    velocity = speeds[:, None] * _unit(goals - position)
    enter = np.zeros(len(starts), np.int64) if enter is None else enter
    gone = np.zeros(len(starts), bool)
    ticks = int(np.ceil(period / _TICK))
    tick = period / ticks
    paths = np.full((steps, len(starts), 2), np.nan)
    for step in range(steps):
        here = np.flatnonzero((enter <= step) & ~gone)
        paths[step, here] = position[here]
        for _ in range(ticks):
            wanted = speeds[here, None] * _unit(goals[here] - position[here])
            if looks_ahead:
                wanted += _sidesteps(position[here], velocity[here])
            change = ((wanted - velocity[here]) / _REACTION + _pushes(position[here])) * tick
            change += rng.normal(0, np.sqrt(_SWAY * tick), change.shape)
            # A crowd is chaotic, and processors differ in the last bit of exp. Rounding gives a
            # seed the same scene on all of them.
            velocity[here] += change.round(6)
            position[here] = np.clip(position[here] + velocity[here] * tick, walls[:2], walls[2:])
        for person in here[np.linalg.norm(goals[here] - position[here], axis=1) < _ARRIVED]:
            if next_goal is None:
                gone[person] = True
            else:
                goals[person] = next_goal(int(person))
    return paths


def _sidesteps(positions: Floats, velocities: Floats) -> Floats:
    """The velocities that open each pair's closest approach to a comfortable berth in time."""
    apart, closing = positions[:, None] - positions[None], velocities[:, None] - velocities[None]
    seconds = -(apart * closing).sum(axis=2) / np.maximum((closing**2).sum(axis=2), 1e-9)
    closest = apart + closing * seconds[..., None]
    lacking = np.maximum(_BERTH - np.linalg.norm(closest, axis=2), 0)
    speeds = lacking / np.maximum(seconds, _REACTION) * (seconds > 0) * (seconds < _FORESIGHT)
    steps: Floats = (speeds[..., None] * _unit(closest)).sum(axis=1)
    return steps


def _pushes(positions: Floats) -> Floats:
    apart = positions[:, None] - positions[None]
    strength = _PUSH * np.exp((_SHOULDERS - np.linalg.norm(apart, axis=2)) / _PUSH_FADE)
    pushes: Floats = (np.minimum(strength, 2 * _PUSH)[..., None] * _unit(apart)).sum(axis=1)
    return pushes


def _unit(vectors: Floats) -> Floats:
    units: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)
    return units
