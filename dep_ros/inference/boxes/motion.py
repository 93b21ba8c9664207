"""The prediction step: wheeled things turn at a steady rate, and the rest go straight."""

import math

import numpy as np

from dep_ros.base.limits import MAX_COORDINATE
from dep_ros.inference.boxes.records import HEADING, STATES, TURN_RATE, VX, VY, X, Y
from dep_ros.inference.boxes.state import is_round, speed_of, spread_along, variance_along, wrapped
from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records

# Process noise, m²/s³. Wheels brake and pull away briskly, but slide little.
_WALKING, _ALONG, _ACROSS, _UNKNOWN = 0.4, 3.0, 0.3, 3.0
# A vehicle that was slower than this, in m/s, when its ends were last seen is taken to stop and
# wait, with this share of the noise.
_CREEPING, _WAITING = 2.0, 0.1
_STEERING = 0.6  # rad²/s³ at `_STEERING_SPEED` m/s and over, and less below it
_STEERING_SPEED = 5.0
_TOO_FAST = 2.0  # times its class's fastest: it has leapt between things, not moved
_TURN_MEMORY = 1.0  # s
_FORGETTING = 0.03  # m/s a second, of the fastest speed; and m a second, of a size's upper bound


@kernel
def predict(tracks: Records, table: Records, step_seconds: float, survival: float) -> Records:
    """μ ← f(μ) and Σ ← FΣFᵀ + Q, with F the Jacobian of a coordinated turn."""
    predicted, dt = tracks.copy(), step_seconds
    move, product = np.zeros((STATES, STATES)), np.zeros((STATES, STATES))
    for track in predicted:
        m, p, speed = track["mean"], track["covariance"], speed_of(track)
        wheels = table[track["kind"]]["wheels"]
        if not wheels:
            _forget(track, TURN_RATE, 0.0, 0.01)
        if is_round(track, table):
            blur = p[VX, VX] + p[VY, VY]
            heading = math.atan2(m[VY], m[VX]) if speed * speed > 2.0 * blur else m[HEADING]
            _forget(track, HEADING, heading, min(0.02 + blur / (speed * speed + 1e-9), 1.0))

        angle, memory = m[TURN_RATE] * dt * wheels, math.exp(-dt / _TURN_MEMORY)
        c, s = math.cos(angle), math.sin(angle)
        vx, vy = c * m[VX] - s * m[VY], s * m[VX] + c * m[VY]
        for i in range(STATES):
            move[i, i] = 1.0
        move[VX, VX], move[VX, VY], move[VY, VX], move[VY, VY] = c, -s, s, c
        move[VX, TURN_RATE], move[VY, TURN_RATE] = -vy * dt * wheels, vx * dt * wheels
        move[HEADING, TURN_RATE], move[TURN_RATE, TURN_RATE] = dt * wheels, memory
        for place, rate in ((X, VX), (Y, VY)):
            for j in (VX, VY, TURN_RATE):
                move[place, j] = 0.5 * dt * (move[rate, j] + (j == rate))
        m[X] = min(max(m[X] + 0.5 * dt * (m[VX] + vx), -MAX_COORDINATE), MAX_COORDINATE)
        m[Y] = min(max(m[Y] + 0.5 * dt * (m[VY] + vy), -MAX_COORDINATE), MAX_COORDINATE)
        m[VX], m[VY], m[TURN_RATE] = vx, vy, m[TURN_RATE] * memory
        m[HEADING] = wrapped(m[HEADING] + angle, math.tau)
        _transform(p, move, product)

        along = across = _WALKING if is_round(track, table) else _UNKNOWN
        c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
        pace = min(speed / _STEERING_SPEED, 1.0)
        if wheels:
            along, across = _ALONG, _ACROSS * (0.1 + pace)
            if speed < _CREEPING and variance_along(p, VX, c, s) > 2.0 * _ALONG * dt:
                m[VX], m[VY] = m[VX] * memory**2, m[VY] * memory**2
                along *= _WAITING
            p[TURN_RATE, TURN_RATE] += _STEERING * dt * (0.001 + pace * pace)
        p[HEADING, HEADING] += dt * (1e-5 if wheels else 0.1)
        _add_noise(p, c, s, along, dt)
        _add_noise(p, -s, c, across, dt)

        if speed > table[track["kind"]]["speed"] * _TOO_FAST:
            m[VX], m[VY] = 0.5 * m[VX], 0.5 * m[VY]
        track["fastest"] = track["fastest"] - _FORGETTING * dt * (track["fastest"] > 2.0)
        for axis in range(3):
            track["most"][axis] += _FORGETTING * dt
        stays = min(max(probability(track["log_odds"]) * survival, 1e-300), 1.0 - 1e-12)
        track["log_odds"] = math.log(stays / (1.0 - stays))
    return predicted


@helper
def _forget(track: Record, place: int, mean: float, variance: float) -> None:
    p = track["covariance"]
    for i in range(STATES):
        p[i, place] = p[place, i] = 0.0
    track["mean"][place], p[place, place] = mean, variance


@helper
def _transform(p: Floats, move: Floats, product: Floats) -> None:
    for i in range(STATES):
        for j in range(STATES):
            total = 0.0
            for k in range(STATES):
                total += move[i, k] * p[j, k]
            product[i, j] = total
    for i in range(STATES):
        for j in range(i + 1):
            total = 0.0
            for k in range(STATES):
                total += product[i, k] * move[j, k]
            p[i, j] = p[j, i] = total


@helper
def _add_noise(p: Floats, c: float, s: float, noise: float, dt: float) -> None:
    """White acceleration along (c, s)."""
    spread_along(p, X, c, s, noise * dt**3 / 3.0)
    spread_along(p, VX, c, s, noise * dt)
    for place, left in ((X, c), (Y, s)):
        for rate, right in ((VX, c), (VY, s)):
            p[place, rate] = p[rate, place] = p[place, rate] + left * right * noise * dt * dt / 2.0
