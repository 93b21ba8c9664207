"""The prediction step: constant velocity, and a steady chance that an object has gone."""

import math

from dep_ros.base.limits import MAX_COORDINATE
from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import kernel
from dep_ros.inference.records import Records, is_listed

# A listed object never goes, but its track may slip off it: the chance of that in one prediction.
_SLIP = 1e-3
# Keeps a covariance positive definite when there is no process noise.
_JITTER = 1.0 + 1e-11


@kernel
def predict(
    tracks: Records, seconds: float, process_noise: float, survival: float, max_variance: float
) -> Records:
    """μ ← Fμ and Σ ← FΣFᵀ + Q, with position variances held to `max_variance`."""
    predicted = tracks.copy()
    noise = process_noise * abs(seconds)
    for track in predicted:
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
