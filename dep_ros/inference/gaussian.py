"""Small Gaussians for use inside kernels.

A symmetric 2 × 2 matrix is its three distinct entries, so round-off can't make it asymmetric.
"""

import math

from dep_ros.inference.jit import helper
from dep_ros.inference.records import Floats, Record

Five = tuple[float, float, float, float, float]


@helper
def unpack(values: Floats) -> Five:
    return values[0], values[1], values[2], values[3], values[4]


@helper
def store(target: Floats, values: Five) -> None:
    target[0], target[1], target[2], target[3], target[4] = values


@helper
def invert(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    scale = 1.0 / (xx * yy - xy * xy)
    return yy * scale, -xy * scale, xx * scale


@helper
def is_positive_definite(xx: float, xy: float, yy: float) -> bool:
    return xx > 0.0 and xx * yy > xy * xy


@helper
def quadratic(xx: float, xy: float, yy: float, x: float, y: float) -> float:
    return xx * x * x + 2.0 * xy * x * y + yy * y * y


@helper
def square_root(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    """The lower Cholesky factor [[a, 0], [b, c]] as (a, b, c)."""
    a = math.sqrt(xx)
    b = xy / a
    return a, b, math.sqrt(max(yy - b * b, 1e-12 * yy))


@helper
def eigen(xx: float, xy: float, yy: float) -> tuple[float, float, float, float]:
    """The larger and smaller eigenvalues, and the cosine and sine of the larger's direction."""
    half_gap = 0.5 * (xx - yy)
    radius = math.sqrt(half_gap * half_gap + xy * xy)
    x, y = (half_gap + radius, xy) if half_gap >= 0.0 else (xy, radius - half_gap)
    length = math.sqrt(x * x + y * y)
    middle = 0.5 * (xx + yy)
    if length == 0.0:
        return middle, middle, 1.0, 0.0
    return middle + radius, middle - radius, x / length, y / length


@helper
def transform(
    xx: float, xy: float, yy: float, a: float, b: float, c: float, d: float
) -> tuple[float, float, float]:
    """M S Mᵀ for M = [[a, b], [c, d]]."""
    cross = a * c * xx + (a * d + b * c) * xy + b * d * yy
    return quadratic(xx, xy, yy, a, b), cross, quadratic(xx, xy, yy, c, d)


@helper
def density(xx: float, xy: float, yy: float, x: float, y: float) -> float:
    """N((x, y); 0, S)."""
    ixx, ixy, iyy = invert(xx, xy, yy)
    height = 1.0 / (math.tau * math.sqrt(xx * yy - xy * xy))
    return height * math.exp(-0.5 * quadratic(ixx, ixy, iyy, x, y))


@helper
def decay(exponent: float) -> float:
    """exp(−exponent) for exponent ≥ 0, to 1 part in 10⁴ down to e⁻⁴⁰, where it levels off.

    Unlike the C library's, this one vectorises.
    """
    x = min(exponent, 40.0) * (-1.0 / 128.0)
    y = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(7):
        y *= y
    return y


@helper
def probability(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-log_odds, 700.0)))


@helper
def position_at(track: Record, lag: float) -> Five:
    """The Gaussian of position − lag·velocity: where the object was at an earlier scan."""
    m, p = track["mean"], track["covariance"]
    return (
        m[0] - lag * m[2],
        m[1] - lag * m[3],
        p[0, 0] - lag * (2.0 * p[0, 2] - lag * p[2, 2]),
        p[0, 1] - lag * (p[0, 3] + p[1, 2] - lag * p[2, 3]),
        p[1, 1] - lag * (2.0 * p[1, 3] - lag * p[3, 3]),
    )


@helper
def cholesky(matrix: Floats, lower: Floats) -> bool:
    """Factor a 4 × 4 matrix into `lower`'s lower triangle; False if it isn't positive definite."""
    for i in range(4):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            elif rest > 0.0:
                lower[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@helper
def whiten(lower: Floats, vector: Floats) -> float:
    """Replace a 4-vector v with L⁻¹v, and return its squared length."""
    length = 0.0
    for i in range(4):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]
        length += vector[i] * vector[i]
    return length
