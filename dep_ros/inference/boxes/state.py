"""Arithmetic on one track's Gaussian."""

import math

from dep_ros.inference.boxes.records import LENGTH, STATES, VX, VY, WIDTH, X, Y
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import FIRST_BORN_ID, Floats, Record, Records

_CELLS = 1 << 12
QUARTER = math.pi / 2
ROUND_BELOW = 1.0  # m; what is smaller, and has no wheels, has no sides to speak of
# Evidence wears an established track down no further than these log odds. It waits there unshown
# for a moment, so that an object that comes back keeps its id.
DORMANT = -2.5
WALKING_BELOW = 2.3  # m/s; a small thing that is faster may be the corner of a large one
YOUNG_FOR = 1.0  # s, in which a track's speed and class are still guesses


@helper
def id_at(x: float, y: float, new: tuple[int, float]) -> int:
    """A new track's id, from its step's epoch and its cell: all sensors name one place alike."""
    column, row = math.floor(x / new[1]) % _CELLS, math.floor(y / new[1]) % _CELLS
    return new[0] * FIRST_BORN_ID + column * _CELLS + row


@helper
def wrapped(angle: float, period: float) -> float:
    return angle - period * math.floor(angle / period + 0.5)


@helper
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * 0.7071067811865476)


@helper
def normal_pdf(z: float) -> float:
    return 0.3989422804014327 * math.exp(-0.5 * z * z)


@helper
def truncated(mean: float, std: float, low: float, high: float) -> tuple[float, float, float]:
    """The mass, mean and variance of the part of a Gaussian between two bounds."""
    a, b = max((low - mean) / std, -8.0), min((high - mean) / std, 8.0)
    mass = normal_cdf(b) - normal_cdf(a) if a < 0.0 else normal_cdf(-a) - normal_cdf(-b)
    if mass < 1e-12:
        return 0.0, min(max(mean, low), high), 0.01 * std * std
    at_a, at_b = normal_pdf(a) / mass, normal_pdf(b) / mass
    shift = at_a - at_b
    return mass, mean + std * shift, std * std * max(1.0 + a * at_a - b * at_b - shift**2, 0.0)


@helper
def is_round(track: Record, table: Records) -> bool:
    small = max(track["mean"][LENGTH], track["mean"][WIDTH]) < ROUND_BELOW
    return bool(small and not table[track["kind"]]["wheels"])


@helper
def is_young(track: Record, period: float) -> bool:
    return bool((track["seen"] - track["born"]) * period < YOUNG_FOR)


@helper
def speed_of(track: Record) -> float:
    return math.sqrt(track["mean"][VX] ** 2 + track["mean"][VY] ** 2)


@helper
def deviation_of(track: Record) -> float:
    """Of the position, were the size known."""
    p = track["covariance"]
    unexplained = p[X, X] + p[Y, Y] - (p[X, LENGTH] ** 2 + p[Y, LENGTH] ** 2) / p[LENGTH, LENGTH]
    return math.sqrt(0.5 * max(unexplained, 0.0))


@helper
def variance_along(p: Floats, first: int, c: float, s: float) -> float:
    """Of the position, or with `first` at VX of the velocity, along (c, s)."""
    second = first + 1
    return float(c * c * p[first, first] + 2 * c * s * p[first, second] + s * s * p[second, second])


@helper
def spread_along(p: Floats, first: int, c: float, s: float, variance: float) -> None:
    p[first, first] += c * c * variance
    p[first, first + 1] += c * s * variance
    p[first + 1, first] += c * s * variance
    p[first + 1, first + 1] += s * s * variance


@kernel
def project(p: Floats, row: Floats, gain: Floats) -> float:
    """The variance of row · state. Leaves Σ · row in `gain`."""
    variance = 0.0
    for i in range(STATES):
        total = 0.0
        for j in range(STATES):
            total += p[i, j] * row[j]
        gain[i] = total
        variance += row[i] * total
    return max(variance, 1e-12)


@kernel
def reshape(
    mean: Floats, p: Floats, gain: Floats, variance: float, shift: float, new_variance: float
) -> None:
    """Give a projected quantity new moments, and keep all else as it was, given that quantity."""
    change = (max(new_variance, 1e-6 * variance) - variance) / (variance * variance)
    for i in range(STATES):
        mean[i] += gain[i] * shift / variance
        for j in range(i + 1):
            p[i, j] = p[j, i] = p[i, j] + gain[i] * gain[j] * change


@helper
def measure(track: Record, work: Floats, error: float, std: float, trust: float) -> float:
    """A Kalman update on the row work[0]. An error over `trust` deviations counts as that many.

    Returns the squared error in deviations.
    """
    variance = project(track["covariance"], work[0], work[1])
    total = variance + std * std
    surprise = error * error / total
    share = variance / (total * max(1.0, math.sqrt(surprise) / trust))
    reshape(
        track["mean"], track["covariance"], work[1], variance, share * error, variance * (1 - share)
    )
    return surprise
