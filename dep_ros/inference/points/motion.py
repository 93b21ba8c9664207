"""The prediction step: constant velocity, with each track's own process noise."""

import math

from dep_ros.base.limits import MAX_COORDINATE
from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Record, Records, is_listed

# A listed object never goes, but its track may slip off it: the chance of that in one prediction.
_SLIP = 1e-3
# Keeps a covariance positive definite when there is no process noise.
_JITTER = 1.0 + 1e-11
# A sharp turn, which gives gradients of 2 to 4, doubles the noise in a scan or two.
_AGILITY_GAIN, _AGILITY_MEMORY = 0.25, 0.95
_AGILITY_BOUNDS = (-1.5, 3.0)  # from a fifth of the setting to 20 times it
# The share of the position's variance that a step leaves: with more, it had nothing to say.
_LEAST_LEFT, _MOST_LEFT = 0.25, 0.98
_WILD = 3.0  # deviations


@kernel
def predict(
    tracks: Records, seconds: float, process_noise: float, survival: float, max_variance: float
) -> Records:
    """μ ← Fμ and Σ ← FΣFᵀ + Q, with position variances held to `max_variance`."""
    predicted = tracks.copy()
    for track in predicted:
        noise = process_noise * abs(seconds) * math.exp(track["agility"])
        m, p = track["mean"], track["covariance"]
        for axis in range(2):
            m[axis] = min(max(m[axis] + seconds * m[axis + 2], -MAX_COORDINATE), MAX_COORDINATE)
            for other in range(4):
                p[axis, other] += seconds * p[axis + 2, other]
        for axis in range(2):
            for other in range(4):
                p[other, axis] += seconds * p[other, axis + 2]
            p[axis, axis] += noise * seconds * seconds / 3.0
            p[axis + 2, axis] += noise * seconds / 2.0
            p[axis + 2, axis + 2] += noise
        shrink = min(1.0, max_variance / max(p[0, 0], p[1, 1]))
        for i in range(4):
            for j in range(i):
                p[i, j] = p[j, i] = p[i, j] * shrink
            p[i, i] *= shrink * _JITTER

        stays = probability(track["log_odds"]) * (1.0 - _SLIP if is_listed(track) else survival)
        stays = min(max(stays, 1e-300), 1.0 - 1e-12)
        track["log_odds"] = math.log(stays / (1.0 - stays))
    return predicted


@helper
def adapt(track: Record, prior: Record) -> None:
    """Let a track's process noise follow how a step's scans corrected its velocity.

    With the right noise, corrections are independent. In a turn or a stop they keep pointing one
    way, and with too much noise each undoes the last. Their correlation with the fading sum of the
    earlier ones is the gradient of the likelihood, so this is recursive maximum likelihood.
    """
    before, after, drift = prior["covariance"], track["covariance"], track["drift"]
    expected = 0.5 * (before[2, 2] + before[3, 3] - after[2, 2] - after[3, 3])
    left = (after[0, 0] + after[1, 1]) / (before[0, 0] + before[1, 1])
    if not (expected > 0.0 and left < _MOST_LEFT):
        return
    fading, gradient = math.sqrt(max(left, _LEAST_LEFT)), 0.0
    for axis in range(2):
        correction = (track["mean"][2 + axis] - prior["mean"][2 + axis]) / math.sqrt(expected)
        correction = min(max(correction, -_WILD), _WILD)
        gradient += 0.5 * correction * drift[axis]
        drift[axis] = fading * drift[axis] + math.sqrt(1.0 - fading**2) * correction
    agility = _AGILITY_MEMORY * track["agility"] + _AGILITY_GAIN * gradient
    track["agility"] = min(max(agility, _AGILITY_BOUNDS[0]), _AGILITY_BOUNDS[1])
