"""From the cells that an object gave, and the rays that passed it, to its site."""

import math

import numpy as np

from dep_ros.inference.boxes.rays import body_band, clip, crossings, free_part, window
from dep_ros.inference.boxes.records import BOX_SITE, Rays
from dep_ros.inference.boxes.state import QUARTER, ROUND_BELOW, wrapped
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Record, Records

_EVIDENCE_A_POINT, _MOST_EVIDENCE = 0.8, 4.0  # log odds
_UNSEEN_BY_CHANCE = 0.04  # that rays pass through something that is there
_LOOK_BEYOND = 3.0  # m past the outermost return, in which free space is sought
_OVERSHOOT = 0.02  # m by which the outermost of many noisy returns is beyond its face
_HEADROOM = 0.1  # m by which a track's height may be above its highest return
_GRAZE = 0.08  # m by which noise may carry a ray through the face that it ends on
_LEAST_DEPTH = 0.2  # m of body behind any face
_NO_CORE = (-math.inf, -math.inf, -math.inf, -math.inf)
_FITTED_CELLS = 48
_ROUND_STD = 0.04  # m, of a round thing's centre seen well
# From a flat face's returns to a walker's centre, m. Returns that spread in depth are nearer to it.
_ROUND_DEPTH = 0.175


@kernel
def outline(
    expected: Records,
    cells: Records,
    rays: Rays,
    owned: tuple[Indices, Indices],
    shared: Indices,
) -> tuple[Records, int]:
    """A scan's sites in its own frame, the flat ones last, and how many are not. New ids are 0."""
    order, starts = owned
    sites, count = np.zeros(len(starts) - 1, BOX_SITE), 0
    bounds = np.empty((2, 4))
    for k in range(len(sites)):
        piece = order[starts[k] : starts[k + 1]]
        if not len(piece):
            continue
        site, is_new = sites[count], k >= len(expected)
        count += 1
        x = y = 0.0
        for i in piece:
            x, y = x + cells[i]["x"] * cells[i]["points"], y + cells[i]["y"] * cells[i]["points"]
            site["points"] += cells[i]["points"]
            site["top"] = max(site["top"], cells[i]["top"])
        x, y = x / site["points"], y / site["points"]
        site["id"], site["x"], site["y"] = 0 if is_new else expected[k]["id"], x, y
        site["log_scale"] = min(_EVIDENCE_A_POINT * site["points"], _MOST_EVIDENCE)
        site["turn_std"] = site["speed_std"] = site["centre_std"][0] = site["centre_std"][1] = (
            np.inf
        )
        height = site["top"] if is_new else max(expected[k]["height"], 0.0)
        if not is_new and shared[k] and not expected[k]["young"] and height > 0.0:
            # Returns that may be a taller neighbour's would raise it, until it took them all.
            site["top"] = min(site["top"], max(height - _HEADROOM, 0.5 * height))

        sight = math.atan2(y, x)
        _enclose(cells, piece, x, y, sight, bounds[0])
        span = max(bounds[0, 0] + bounds[0, 2], bounds[0, 1] + bounds[0, 3])
        is_round = span < ROUND_BELOW
        if not is_new:
            is_round = expected[k]["round"] and (is_round or not expected[k]["young"])
        if is_round:
            # Until it is known to walk, it may be the roof of a car.
            band = body_band(height, not (is_new or expected[k]["young"]))
            free_bounds(rays, (x, y, sight), bounds, _NO_CORE, band, 0.5)
            half = 0.25 if is_new else expected[k]["half"][0]
            _round_site(site, sight, bounds, half, not is_new and shared[k] > 0)
            continue

        heading, doubt, width = 0.0, QUARTER, 0.0
        if not (is_new or expected[k]["round"]):
            box = expected[k]
            heading, doubt, width = box["heading"], box["heading_std"], 2 * box["half"][1]
        std = _fit_std(span, len(piece), width)
        if std < np.inf:
            turn = best_turn(cells, piece, (x, y, heading), min(3 * doubt + 0.06, 0.5 * QUARTER))
            share = doubt * doubt / (doubt * doubt + std * std)
            heading += share * turn
            site["turn"], site["turn_std"] = (1.0 - share) * turn, std
        _enclose(cells, piece, x, y, heading, bounds[0])
        core = _NO_CORE if is_new else _core(expected[k], x, y, heading)
        free_bounds(rays, (x, y, heading), bounds, core, body_band(height, False), _LOOK_BEYOND)
        site["axis"] = wrapped(heading, math.tau)
        c, s = math.cos(heading), math.sin(heading)
        for edge in range(4):
            inner, outer = bounds[0, edge], bounds[1, edge]
            if is_new and -(c * x + s * y) > inner:  # nothing else says which way it extends
                outer = min(outer, inner + 0.6)
            site["inner"][edge], site["outer"][edge] = inner - _OVERSHOOT, outer
            c, s = -s, c

    shaped = count
    for k in range(len(expected)):
        missed = _missed(expected, k, rays) if starts[k] == starts[k + 1] else 0.0
        if missed < 0.0:
            sites[count]["id"], sites[count]["log_scale"] = expected[k]["id"], missed
            count += 1
    return sites[:count], shaped


@helper
def _enclose(
    cells: Records, piece: Indices, x: float, y: float, angle: float, extent: Floats
) -> None:
    c, s = math.cos(angle), math.sin(angle)
    front = left = rear = right = -np.inf
    for i in piece:
        dx, dy = cells[i]["x"] - x, cells[i]["y"] - y
        u, v = c * dx + s * dy, c * dy - s * dx
        front, left, rear, right = max(front, u), max(left, v), max(rear, -u), max(right, -v)
    extent[0], extent[1], extent[2], extent[3] = front, left, rear, right


@helper
def _fit_std(span: float, cells: int, width: float) -> float:
    """How well so many cells tell a heading. A narrow thing, like a cyclist, has no flat side."""
    if span < ROUND_BELOW or cells < 5:
        return np.inf
    return (0.06 if width > 1.0 else 0.2) / span + 0.6 / cells


@kernel
def best_turn(
    cells: Records, piece: Indices, frame: tuple[float, float, float], reach: float
) -> float:
    """The turn, within `reach`, from (x, y, heading) to the rectangle that the cells hug best.

    After Zhang, Xu, Dong and Dolan, "Efficient L-shape fitting for vehicle detection" (2017).
    """
    stride = 1 + len(piece) // _FITTED_CELLS
    count = (len(piece) + stride - 1) // stride
    rows = np.empty((5, count))  # x, y and weight; then u and v
    for j in range(count):
        cell = cells[piece[j * stride]]
        rows[0, j], rows[1, j] = cell["x"] - frame[0], cell["y"] - frame[1]
        rows[2, j] = min(cell["points"], 3)  # an upright face stacks returns, and a roof doesn't
    best, steps = 0.0, max(2, min(int(reach / 0.06), 8))
    spacing = reach / steps
    for _ in range(2):
        centre, best_score, before, left, right = best, -1.0, 0.0, 0.0, 0.0
        best_index = 0
        for index in range(-steps, steps + 1):
            angle = frame[2] + centre + index * spacing
            c, s = math.cos(angle), math.sin(angle)
            u_low = v_low = np.inf
            u_high = v_high = -np.inf
            for j in range(count):
                u, v = c * rows[0, j] + s * rows[1, j], c * rows[1, j] - s * rows[0, j]
                rows[3, j], rows[4, j] = u, v
                u_low, u_high = min(u_low, u), max(u_high, u)
                v_low, v_high = min(v_low, v), max(v_high, v)
            score = 0.0
            for j in range(count):
                u, v = rows[3, j], rows[4, j]
                inset = min(min(u - u_low, u_high - u), min(v - v_low, v_high - v))
                score += rows[2, j] / (0.06 + inset)
            if score > best_score:
                best_score, best_index, left, right = score, index, before, 0.0
            elif index == best_index + 1:
                right = score
            before = score
        best = centre + best_index * spacing
        if left > 0.0 and right > 0.0:
            best += 0.5 * spacing * (right - left) / (2.0 * best_score - left - right + 1e-9)
        spacing, steps = spacing / 3.0, 2
    return best


@kernel
def free_bounds(
    rays: Rays,
    frame: tuple[float, float, float],
    bounds: Floats,
    core: tuple[float, float, float, float],
    band: tuple[float, float],
    beyond: float,
) -> None:
    """Given the outermost returns in bounds[0], put the nearest free space in bounds[1].

    It is sought along strips that are surely inside the object, as noise would find it at once on
    a face. They lie among the returns, and in the `core` of the box that was expected.
    """
    x, y, c, s = frame[0], frame[1], math.cos(frame[2]), math.sin(frame[2])
    eye_u, eye_v = -c * x - s * y, s * x - c * y
    front, left, rear, right = bounds[0, 0], bounds[0, 1], bounds[0, 2], bounds[0, 3]
    low_v, high_v = _strip(-right, left, -core[3], core[1], eye_v)
    low_u, high_u = _strip(-rear, front, -core[2], core[0], eye_u)
    middle_u, middle_v = 0.5 * (front - rear), 0.5 * (left - right)
    begin, end = window(
        rays,
        x + c * middle_u - s * middle_v,
        y + s * middle_u + c * middle_v,
        c,
        s,
        0.5 * (front + rear) + beyond,
        0.5 * (left + right) + min(beyond, 1.0),
    )
    ahead = to_left = behind = to_right = np.inf
    for index in range(begin, end):
        dx, dy, first, last = free_part(rays, index, band)
        if first >= last:
            continue
        du, dv = c * dx + s * dy, c * dy - s * dx
        a, b = clip(eye_v, dv, low_v, high_v, first, last)
        if a < b:
            ahead, behind = _bound(eye_u, du, a, b, front, rear, ahead, behind)
        a, b = clip(eye_u, du, low_u, high_u, first, last)
        if a < b:
            to_left, to_right = _bound(eye_v, dv, a, b, left, right, to_left, to_right)
    for edge, free in enumerate((ahead, to_left, behind, to_right)):
        bounds[1, edge] = free if free < bounds[0, edge] + 2 * _LOOK_BEYOND else np.inf


@helper
def _bound(
    eye: float, step: float, a: float, b: float, up: float, down: float, high: float, low: float
) -> tuple[float, float]:
    """Tighten two opposite edges by a ray's free part, from share a to b of its way.

    A ray that is mostly inside the outermost returns says nothing of them.
    """
    first, last = eye + min(a * step, b * step), eye + max(a * step, b * step)
    if last > up + (0.0 if eye > up else _GRAZE) and first > up - 3.0 * _GRAZE:
        high = min(high, max(first, up))
    elif -first > down + (0.0 if -eye > down else _GRAZE) and -last > down - 3.0 * _GRAZE:
        low = min(low, max(-last, down))
    return high, low


@helper
def _core(box: Record, x: float, y: float, heading: float) -> tuple[float, float, float, float]:
    """How far from (x, y) a track surely extends, along a heading and each quarter turn on."""
    if box["round"] or abs(heading - box["heading"]) > 0.2:
        return _NO_CORE
    c, s, half, stds = math.cos(heading), math.sin(heading), box["half"], box["edge_std"]
    u, v = c * (box["x"] - x) + s * (box["y"] - y), c * (box["y"] - y) - s * (box["x"] - x)
    return (
        0.8 * half[0] - 2.0 * stds[0] + u,
        0.8 * half[1] - 2.0 * stds[1] + v,
        0.8 * half[0] - 2.0 * stds[2] - u,
        0.8 * half[1] - 2.0 * stds[3] - v,
    )


@helper
def _strip(
    low: float, high: float, core_low: float, core_high: float, eye: float
) -> tuple[float, float]:
    """The part of an object's extent that is safely inside it. Real corners are rounded."""
    if eye < low:  # the returns may all be on its near face
        high = max(high, low + _LEAST_DEPTH, core_high)
    elif eye > high:
        low = min(low, high - _LEAST_DEPTH, core_low)
    inset = min(0.12 + 0.05 * (high - low), 0.5 * (high - low) - 0.01)
    inset = inset if high - low > 0.9 else 0.5 * (high - low) - 0.02
    return low + inset, high - inset


@helper
def _round_site(site: Record, sight: float, bounds: Floats, half: float, is_shared: bool) -> None:
    """A centre and a width, from the returns' middle and the rays that passed on either side."""
    left, right, free_left, free_right = bounds[0, 1], bounds[0, 3], bounds[1, 1], bounds[1, 3]
    width, depth = left + right, bounds[0, 0] + bounds[0, 2]
    # Where the centre may be: its disc holds the returns, and none of the rays.
    low, high = max(left - half, half - free_right), min(half - right, free_left - half)
    if free_left < np.inf and free_right < np.inf and free_left + free_right < 4.0 * half:
        across = 0.25 * (left + free_left - right - free_right)
        doubt = 0.2 * (free_left + free_right - width)
    else:
        across, doubt = 0.5 * (low + high), 0.03 + 0.3 * abs(high - low)
    along = min(_ROUND_DEPTH, 0.75 * half) - min(0.6 * bounds[0, 2], 0.6 * half)
    blur = _ROUND_STD + (0.1 if is_shared else 0.0)
    site["axis"] = sight
    site["centre_std"][0] = blur + 0.12 / math.sqrt(site["points"])
    site["centre_std"][1] = blur + doubt
    # Its depth is never seen, so it is taken to be nearly its width.
    sizes = max(min(depth, width), 0.75 * width, 0.02), max(width, 0.02)
    for axis, centre in enumerate((along, across)):
        site["inner"][axis] = 0.5 * sizes[axis] + centre
        site["inner"][axis + 2] = 0.5 * sizes[axis] - centre
    widest = 0.5 * (free_left + free_right)
    site["outer"][0] = site["outer"][2] = np.inf
    site["outer"][1], site["outer"][3] = widest + across, widest - across


@kernel
def _missed(expected: Records, k: int, rays: Rays) -> float:
    """The log chance that a track gave nothing, by how many of its likely places rays crossed."""
    box = expected[k]
    c, s = math.cos(box["heading"]), math.sin(box["heading"])
    half = 0.6 * box["half"][0], 0.5 * box["half"][1]
    band, crossed = body_band(box["height"], box["round"]), 0
    for u, v in ((0.0, 0.0), (1.5, 0.0), (-1.5, 0.0), (0.0, 1.5), (0.0, -1.5)):
        du, dv = u * box["centre_std"][0], v * box["centre_std"][1]
        place = box["x"] + c * du - s * dv, box["y"] + s * du + c * dv, c, s
        crossed += crossings(rays, place, half, band, 1)
    return math.log(max(1.0 - crossed / 5.0, _UNSEEN_BY_CHANCE)) if crossed > 1 else 0.0
