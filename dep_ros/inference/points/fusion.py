"""The prior times a set of sites: EP's global approximation, or with one left out, its cavity."""

import math

import numpy as np

from dep_ros.inference.gaussian import cholesky, invert, position_at, quadratic, whiten
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records, find, is_flat

# Squared Mahalanobis distances that no honest site reaches.
_ELSEWHERE = 15.0**2
_MAX_SHIFT = 30.0**2


@kernel
def fuse(prior: Records, sites: Records, slack: float) -> Records:
    """Multiply each track by its sites, and its odds by the integral of that product.

    Nodes whose priors differ can send sites that don't fit this one. A site anchored far more
    than `slack` metres from its track is left out. If the rest make no sound Gaussian, only
    those with positive precision count, and failing that, none.
    """
    posterior = prior.copy()
    pending = np.ones(len(prior), np.bool_)
    scratch = np.zeros((3, 4, 4))
    for attempt in range(2):
        # Rows 0 to 3 hold the sites' precision, row 4 their gradient at the prior's mean.
        sums = np.zeros((len(prior), 5, 4))
        log_values = np.zeros(len(prior))
        for site in sites:
            k = find(prior, site["id"])
            if k >= 0 and pending[k] and (attempt == 0 or _is_informative(site)):
                log_values[k] += _add_site(prior[k], site, slack, sums[k])
        settled = True
        for k in range(len(prior)):
            if pending[k]:
                pending[k] = not _update(posterior[k], sums[k], log_values[k], scratch)
                settled &= not pending[k]
        if settled:
            break
    return posterior


@helper
def _is_informative(site: Record) -> bool:
    return is_flat(site) or bool(site["jxx"] > 0 and site["jxx"] * site["jyy"] > site["jxy"] ** 2)


@helper
def _add_site(track: Record, site: Record, slack: float, sums: Floats) -> float:
    """Lift a site to the whole state, add it to `sums`, and return its log at the prior's mean."""
    log_scale = np.float64(site["log_scale"])
    if is_flat(site):
        return log_scale
    lag = np.float64(site["lag"])
    x, y, xx, xy, yy = position_at(track, lag)
    dx, dy = x - site["x"], y - site["y"]
    blur = (slack + 1e-7 * (abs(x) + abs(y))) ** 2  # anchors have 24 bits
    ixx, ixy, iyy = invert(xx + blur, xy, yy + blur)
    if quadratic(ixx, ixy, iyy, dx, dy) > _ELSEWHERE:
        return 0.0

    jxx, jxy, jyy = np.float64(site["jxx"]), np.float64(site["jxy"]), np.float64(site["jyy"])
    for row, left in ((0, 1.0), (2, -lag)):
        sums[4, row] += left * (site["hx"] - jxx * dx - jxy * dy)
        sums[4, row + 1] += left * (site["hy"] - jxy * dx - jyy * dy)
        for column, right in ((0, 1.0), (2, -lag)):
            sums[row, column] += left * right * jxx
            sums[row, column + 1] += left * right * jxy
            sums[row + 1, column] += left * right * jxy
            sums[row + 1, column + 1] += left * right * jyy
    slope = site["hx"] * dx + site["hy"] * dy
    if site["js"] > 0.0:
        log_scale += _add_speed(track, site, sums)
    return np.float64(log_scale + slope - 0.5 * quadratic(jxx, jxy, jyy, dx, dy))


@helper
def _add_speed(track: Record, site: Record, sums: Floats) -> float:
    """The same for its factor on radial speed."""
    bearing, js = np.float64(site["bearing"]), np.float64(site["js"])
    c, s = math.cos(bearing), math.sin(bearing)
    gap = site["speed"] - c * track["mean"][2] - s * track["mean"][3]
    for row, left in ((2, c), (3, s)):
        sums[4, row] += left * js * gap
        sums[row, 2] += left * js * c
        sums[row, 3] += left * js * s
    return np.float64(-0.5 * js * gap * gap)


@helper
def _update(track: Record, sums: Floats, log_value: float, scratch: Floats) -> bool:
    """Apply the summed sites in square-root form; False, with no change, if they are unsound.

    With Σ = LLᵀ and I + LᵀJL = CCᵀ, the new covariance is GGᵀ for G = LC⁻ᵀ: symmetric and
    positive definite by construction.
    """
    no_precision = sums[0, 0] == sums[0, 1] == sums[1, 1] == sums[2, 2] == sums[3, 3] == 0.0
    if no_precision and sums[4, 0] == sums[4, 1] == 0.0:
        track["log_odds"] += log_value
        return True
    root, inner, work = scratch[0], scratch[1], scratch[2]
    for i in range(4):
        for j in range(4):
            root[i, j] = 0.0
    if not cholesky(track["covariance"], root):
        return False
    for i in range(4):
        for j in range(4):
            work[i, j] = 0.0
            for k in range(4):
                work[i, j] += sums[i, k] * root[k, j]
    for i in range(4):
        for j in range(4):
            inner[i, j] = 1.0 if i == j else 0.0
            for k in range(4):
                inner[i, j] += root[k, i] * work[k, j]
    if not cholesky(inner, inner):
        return False

    pull, shift = work[0], work[1]
    for i in range(4):
        pull[i] = 0.0
        for k in range(4):
            pull[i] += root[k, i] * sums[4, k]
    gain = 0.5 * whiten(inner, pull)
    distance = 0.0
    for i in range(3, -1, -1):  # the mean's shift in units of the prior: C⁻ᵀ pull
        shift[i] = pull[i]
        for k in range(i + 1, 4):
            shift[i] -= inner[k, i] * shift[k]
        shift[i] /= inner[i, i]
        distance += shift[i] * shift[i]
    if not distance < _MAX_SHIFT:
        return False

    for i in range(4):
        whiten(inner, root[i])
        for k in range(4):
            track["mean"][i] += root[i, k] * pull[k]
        for j in range(i + 1):
            entry = 0.0
            for k in range(4):
                entry += root[i, k] * root[j, k]
            track["covariance"][i, j] = track["covariance"][j, i] = entry
    volume = inner[0, 0] * inner[1, 1] * inner[2, 2] * inner[3, 3]
    track["log_odds"] += log_value + gain - math.log(volume)
    return True
