"""EP's site update: the matched Gaussian divided by the cavity."""

import math

import numpy as np

from dep_ros.base.limits import MAX_COORDINATE, MAX_LOG_EVIDENCE, MAX_PRECISION, MAX_TRACK_ID
from dep_ros.inference.gaussian import (
    Five,
    eigen,
    invert,
    is_positive_definite,
    quadratic,
    square_root,
    store,
    transform,
    unpack,
)
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.speeds import speed_factor
from dep_ros.inference.records import SITE, Record, Records, find, is_flat, is_listed

_FLAT = (0.0, 0.0, 0.0, 0.0, 0.0)
# A site that changes its cavity by less than this, in units of the cavity, is sent as flat.
# Most faint tracks are clutter, and not worth the bytes of a small change.
_NEGLIGIBLE, _NEGLIGIBLE_IF_FAINT = 0.01, 0.5
_FAINT = -3.0  # log odds


@kernel
def update_sites(
    views: Records, lag: float, floor: float, damping: float, max_precision: float
) -> tuple[Records, int]:
    """Renew each view's `site`. Returns the sites, the flat ones last, and how many are not flat.

    Sites may have negative precision, and several together can leave a cavity improper. So no
    eigenvalue, relative to the prior's precision, goes below `floor`. `damping` is the share
    that is kept of the last round's site, where this round's is not exact.
    """
    shaped = 0
    for view in views:
        hx, hy, jxx, jxy, jyy = _FLAT if view["hopeless"] else _divide(view, floor, max_precision)
        if view["has_site"] and not view["hopeless"] and not view["exact"]:
            old, new = view["site"], 1.0 - damping
            hx, hy = new * hx + damping * old[0], new * hy + damping * old[1]
            jxx, jxy = new * jxx + damping * old[2], new * jxy + damping * old[3]
            jyy = new * jyy + damping * old[4]
        view["has_site"] = True
        if _matters(view, (hx, hy, jxx, jxy, jyy)):
            store(view["site"], (hx, hy, jxx, jxy, jyy))
            shaped += 1
        else:
            store(view["site"], _FLAT)

    sites = np.zeros(len(views), SITE)
    next_shaped, next_flat = 0, shaped
    for view in views:
        if unpack(view["site"]) == _FLAT:
            site, next_flat = sites[next_flat], next_flat + 1
            site["log_scale"] = view["log_evidence"]
        else:
            site, next_shaped = sites[next_shaped], next_shaped + 1
            _encode(view, site)
        site["id"], site["lag"] = view["id"], lag
    return sites, shaped


@helper
def _tilted(view: Record) -> Five:
    """The tilted moments: the sampler's if the object gave points, else the cavity's."""
    visible = view["visible"]
    if is_listed(view):  # the paper's model knows no runs of misses, only the coverage
        responded = visible * (1.0 - view["in_view"] * view["responsive"]) / view["responsive"]
        hidden = (1.0 - visible) * (1.0 - view["in_view"])
        visible = 1.0 if hidden == 0.0 else responded / (responded + hidden)
    x, y, xx, xy, yy = unpack(view["tilted"])
    _, _, cxx, cxy, cyy = unpack(view["cavity"])
    unseen = 1.0 - visible
    return (
        visible * x,
        visible * y,
        visible * (xx + unseen * x * x) + unseen * cxx,
        visible * (xy + unseen * x * y) + unseen * cxy,
        visible * (yy + unseen * y * y) + unseen * cyy,
    )


@helper
def _divide(view: Record, floor: float, max_precision: float) -> Five:
    """The site about the cavity's mean. However its precision is bounded, the mean is matched."""
    x, y, xx, xy, yy = _tilted(view)
    txx, txy, tyy = invert(xx, xy, yy)
    _, _, xx, xy, yy = unpack(view["cavity"])
    cxx, cxy, cyy = invert(xx, xy, yy)
    jxx, jxy, jyy = txx - cxx, txy - cxy, tyy - cyy

    _, _, xx, xy, yy = unpack(view["prior"])
    a, b, c = square_root(xx, xy, yy)
    xx, xy, yy = transform(jxx, jxy, jyy, a, b, 0.0, c)
    larger, smaller, cosine, sine = eigen(xx, xy, yy)
    if smaller < floor:
        larger = max(larger, floor)
        xx, xy, yy = transform(larger, 0.0, floor, cosine, -sine, sine, cosine)
        jxx, jxy, jyy = transform(xx, xy, yy, 1.0 / a, -b / (a * c), 0.0, 1.0 / c)
    size = max(abs(jxx), abs(jxy), abs(jyy))
    if size > 0.5 * max_precision:
        shrink = 0.5 * max_precision / size
        jxx, jxy, jyy = shrink * jxx, shrink * jxy, shrink * jyy
    return (cxx + jxx) * x + (cxy + jxy) * y, (cxy + jxy) * x + (cyy + jyy) * y, jxx, jxy, jyy


@helper
def _matters(view: Record, site: Five) -> bool:
    """Whether a site moves its cavity at all, and leaves it a proper Gaussian."""
    hx, hy, jxx, jxy, jyy = site
    _, _, xx, xy, yy = unpack(view["cavity"])
    cxx, cxy, cyy = invert(xx, xy, yy)
    change = quadratic(xx, xy, yy, hx, hy) + (jxx * xx) ** 2 + (jyy * yy) ** 2 + jxy**2 * xx * yy
    faint = view["log_odds"] + view["log_evidence"] < _FAINT and not is_listed(view)
    least = _NEGLIGIBLE_IF_FAINT if faint else _NEGLIGIBLE
    return change > least**2 and is_positive_definite(cxx + jxx, cxy + jxy, cyy + jyy)


@helper
def _encode(view: Record, site: Record) -> None:
    """Write a site about a rounded anchor, scaled so that ∫ cavity · site = Z."""
    hx, hy, jxx, jxy, jyy = unpack(view["site"])
    x, y, xx, xy, yy = unpack(view["cavity"])
    cxx, cxy, cyy = invert(xx, xy, yy)
    pxx, pxy, pyy = invert(cxx + jxx, cxy + jxy, cyy + jyy)
    shrinkage = (pxx * pyy - pxy * pxy) / (xx * yy - xy * xy)
    log_integral = 0.5 * (quadratic(pxx, pxy, pyy, hx, hy) + math.log(shrinkage))

    site["x"], site["y"] = x, y
    dx, dy = site["x"] - x, site["y"] - y
    at_anchor = hx * dx + hy * dy - 0.5 * quadratic(jxx, jxy, jyy, dx, dy)
    site["log_scale"] = view["log_evidence"] - log_integral + at_anchor
    site["hx"], site["hy"] = hx - jxx * dx - jxy * dy, hy - jxy * dx - jyy * dy
    site["jxx"], site["jxy"], site["jyy"] = jxx, jxy, jyy
    if view["measured"][2] > 0.0:
        # The speed along the ray, once the factor on position has had its say.
        mean, variance, with_x, with_y = view["along"]
        bx, by = cxx * with_x + cxy * with_y, cxy * with_x + cyy * with_y
        mean += bx * (pxx * hx + pxy * hy) + by * (pxy * hx + pyy * hy)
        variance += quadratic(pxx, pxy, pyy, bx, by) - bx * with_x - by * with_y
        site["speed"], site["js"] = speed_factor(view, mean, variance)
        site["bearing"], widening = view["bearing"], 1.0 + site["js"] * variance
        misfit = site["js"] * (site["speed"] - mean) ** 2 / widening
        site["log_scale"] += 0.5 * (misfit + math.log(widening))


@kernel
def are_sound(sites: Records, shaped: int, period: float, max_precision: float) -> bool:
    """Whether one scan's sites are in order, and every number is one that a sensor could give."""
    max_pull = 1e3 * math.sqrt(max_precision)
    for index in range(len(sites)):
        site = sites[index]
        ordered = index == 0 or index == shaped or sites[index - 1]["id"] < site["id"]
        if not (  # written so that NaN fails
            ordered
            and 0 < site["id"] <= MAX_TRACK_ID
            and (index < shaped or is_flat(site))
            and -1e-3 * period <= site["lag"] <= 1.01 * period
            and abs(site["log_scale"]) <= MAX_LOG_EVIDENCE
            and abs(site["x"]) + abs(site["y"]) <= 2 * MAX_COORDINATE
            and abs(site["hx"]) + abs(site["hy"]) <= max_pull
            and abs(site["jxx"]) + abs(site["jxy"]) + abs(site["jyy"]) <= 2 * max_precision
            and abs(site["bearing"]) <= math.tau
            and abs(site["speed"]) <= 2 * MAX_COORDINATE
            and 0.0 <= site["js"] <= MAX_PRECISION
        ):
            return False
    return 0 <= shaped <= len(sites)


@kernel
def any_within(sites: Records, tracks: Records, box: tuple[float, float, float, float]) -> bool:
    """Whether any site is anchored in a box, or is about one of the tracks."""
    for site in sites:
        inside = box[0] <= site["x"] <= box[2] and box[1] <= site["y"] <= box[3]
        if (inside and not is_flat(site)) or find(tracks, site["id"]) >= 0:
            return True
    return False


@kernel
def tally(views: Records, established: float) -> tuple[float, float, float]:
    """For learning a sensor's rates: the points that all tracks explain, then the points and
    number of the visible tracks whose log odds were above `established` without this scan.
    """
    explained = points = objects = 0.0
    for view in views:
        explained += view["weight"] * view["points"]
        if view["log_odds"] > established and view["in_view"] == 1.0:
            points += view["weight"] * view["points"]
            objects += view["weight"]
    return explained, points, objects
