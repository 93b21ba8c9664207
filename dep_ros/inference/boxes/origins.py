"""Which track gave each cell of a scan, and which cells are something new.

A predicted box claims the segments that it touches, and divides one that touches several.
"""

import math

import numpy as np

from dep_ros.inference.boxes.rays import body_band, crossings, is_open
from dep_ros.inference.boxes.records import Rays
from dep_ros.inference.boxes.state import ROUND_BELOW
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Indices, Record, Records

_GATE = 3.0  # deviations outside an edge
_BLUR = 0.08  # m by which returns miss a perfectly placed box
_WIDEST_STD = 1.0  # m; a lost track searches no farther, or it would take anything
_TALLER = 0.45  # m above a track's height, past which a return is another thing's
_LOWER = 1.3  # and m below it, past which a loose piece is no more of its length
_LONGEST = 20.0  # m; no unbroken segment makes a box longer
_NARROWEST_GAP = 1.0  # m; the parts of one vehicle may be this far apart, with daylight between
_FEWEST = 3  # returns that may start a track


@helper
def _local(box: Record, turn: Floats, cell: Record) -> tuple[float, float]:
    dx, dy = cell["x"] - box["x"], cell["y"] - box["y"]
    return turn[0] * dx + turn[1] * dy, turn[0] * dy - turn[1] * dx


@helper
def _outside(box: Record, u: float, v: float) -> float:
    """The squared deviations by which a place is outside a box."""
    half, stds = box["half"], box["edge_std"]
    if box["round"]:
        std = min(max(box["centre_std"][0], box["centre_std"][1]), _WIDEST_STD)
        return float(max(math.sqrt(u * u + v * v) - half[0], 0.0) ** 2 / (std * std + _BLUR**2))
    swing = box["heading_std"] ** 2
    along = min(stds[0 if u > 0 else 2] ** 2 + swing * half[1] ** 2, _WIDEST_STD**2)
    across = min(stds[1 if v > 0 else 3] ** 2 + swing * min(abs(u), half[0]) ** 2, _WIDEST_STD**2)
    beyond, beside = max(abs(u) - half[0], 0.0), max(abs(v) - half[1], 0.0)
    return float(beyond**2 / (along + _BLUR**2) + beside**2 / (across + _BLUR**2))


@helper
def _is_taller(box: Record, top: float) -> bool:
    return bool(not box["young"] and top > box["height"] + _TALLER > _TALLER)


@kernel
def members(owners: Indices, count: int) -> tuple[Indices, Indices]:
    """Indices sorted by owner, less those with none, and where each owner's begin."""
    starts = np.zeros(count + 1, np.int64)
    for owner in owners:
        if owner >= 0:
            starts[owner + 1] += 1
    for k in range(count):
        starts[k + 1] += starts[k]
    order, places = np.empty(starts[count], np.int64), starts.copy()
    for i in range(len(owners)):
        if owners[i] >= 0:
            order[places[owners[i]]] = i
            places[owners[i]] += 1
    return order, starts


@kernel
def assign(expected: Records, cells: Records, rays: Rays) -> tuple[Indices, int, Indices]:
    """Each cell's owner, or −1; how many owners there are; and which tracks shared a segment.

    Owners past the tracks are new objects.
    """
    count = len(expected)
    turns = np.empty((count, 2))
    for k in range(count):
        turns[k, 0], turns[k, 1] = (
            math.cos(expected[k]["heading"]),
            math.sin(expected[k]["heading"]),
        )
    labels = np.empty(len(cells), np.int64)
    for i in range(len(cells)):
        labels[i] = cells[i]["segment"]
    order, starts = members(labels, len(cells))
    owners = _nearest(expected, turns, cells, order, starts)

    extents = _extents(expected, turns, cells, owners)
    shared, claimants = np.zeros(count, np.int64), np.empty(count, np.int64)
    for label in range(len(cells)):
        piece = order[starts[label] : starts[label + 1]]
        claimed = 0
        for i in piece:
            known = owners[i] < 0
            for k in claimants[:claimed]:
                known |= k == owners[i]
            if not known:
                claimants[claimed] = owners[i]
                claimed += 1
        for k in claimants[: claimed if claimed > 1 else 0]:
            shared[k] = 1
        for i in piece[: len(piece) if claimed else 0]:
            if owners[i] < 0:
                owners[i] = _grow(expected, turns, extents, claimants[:claimed], cells[i])

    _release(expected, cells, owners)
    _sever(expected, cells, owners, rays)
    extents = _extents(expected, turns, cells, owners)
    for i in range(len(cells)):
        labels[i] = -1 if owners[i] >= 0 else labels[i]
    order, starts = members(labels, len(cells))
    for label in range(len(cells)):
        piece = order[starts[label] : starts[label + 1]]
        if len(piece):
            host = _host(expected, turns, extents, cells, piece, rays)
            points = 0
            for i in piece:
                points += cells[i]["points"]
            if host < 0 and points >= _FEWEST:
                host, count = count, count + 1
            for i in piece:
                owners[i] = host
    return owners, count, shared


@kernel
def _extents(expected: Records, turns: Floats, cells: Records, owners: Indices) -> Floats:
    """What each track has so far, in its own frame: the most of u, v, −u and −v."""
    extents = np.full((len(expected), 4), -np.inf)
    for i in range(len(cells)):
        if owners[i] >= 0:
            extent = extents[owners[i]]
            u, v = _local(expected[owners[i]], turns[owners[i]], cells[i])
            extent[0], extent[2] = max(extent[0], u), max(extent[2], -u)
            extent[1], extent[3] = max(extent[1], v), max(extent[3], -v)
    return extents


@kernel
def _nearest(
    expected: Records, turns: Floats, cells: Records, order: Indices, starts: Indices
) -> Indices:
    """For each cell, the likeliest track of those whose gates hold it."""
    owners, costs = np.full(len(cells), -1), np.full(len(cells), np.inf)
    reaches, vagueness = np.empty(len(expected)), np.empty(len(expected))
    for k in range(len(expected)):
        half, stds = expected[k]["half"], expected[k]["edge_std"]
        slack = min(max(stds[0], stds[1], stds[2], stds[3]) + 0.3 * half[0], 1.5 * _WIDEST_STD)
        reaches[k] = half[0] + half[1] + _GATE * (slack + _BLUR)
        area = (2 * half[0] + stds[0] + stds[2] + 0.2) * (2 * half[1] + stds[1] + stds[3] + 0.2)
        vagueness[k] = 0.5 * math.log(area) - 0.5 * expected[k]["log_exists"]
        vagueness[k] += 1.0 if expected[k]["young"] else 0.0
    for label in range(len(cells)):
        piece = order[starts[label] : starts[label + 1]]
        left, right, near, far = np.inf, -np.inf, np.inf, -np.inf
        for i in piece:
            left, right = min(left, cells[i]["x"]), max(right, cells[i]["x"])
            near, far = min(near, cells[i]["y"]), max(far, cells[i]["y"])
        for k in range(len(expected) if len(piece) else 0):
            box, reach = expected[k], reaches[k]
            if not (
                left - reach < box["x"] < right + reach and near - reach < box["y"] < far + reach
            ):
                continue
            for i in piece:
                u, v = _local(box, turns[k], cells[i])
                outside = _outside(box, u, v)
                if outside < _GATE * _GATE:
                    cost = 0.5 * outside + vagueness[k] + 3.0 * _is_taller(box, cells[i]["top"])
                    if box["round"]:  # so that two that overlap each keep the nearer side
                        cost += 0.2 * (u * u + v * v) / (box["half"][0] + box["centre_std"][0]) ** 2
                    if cost < costs[i]:
                        owners[i], costs[i] = k, cost
    return owners


@helper
def _grow(
    expected: Records, turns: Floats, extents: Floats, claimants: Indices, cell: Record
) -> int:
    """Of the tracks that hold part of a cell's segment, the nearest that it could be more of."""
    best, least = -1, np.inf
    for k in claimants:
        box, extent = expected[k], extents[k]
        u, v = _local(box, turns[k], cell)
        length = max(extent[0], u) + max(extent[2], -u)
        width = max(extent[1], v) + max(extent[3], -v)
        if box["round"]:
            fits = box["young"] or max(length, width) < ROUND_BELOW
        else:
            in_line = width < box["reach"][1] + 0.3 + 2.0 * box["heading_std"] * length
            fits = length < _LONGEST and (in_line or box["young"])
            fits &= not _is_taller(box, cell["top"])
        outside = max(abs(u) - box["half"][0], 0.0) ** 2 + max(abs(v) - box["half"][1], 0.0) ** 2
        if fits and outside < least:
            best, least = k, outside
    return best


@helper
def _spread(cells: Records, piece: Indices) -> tuple[float, float, float, float]:
    """The cells' main axis (c, s), and their middle and extent along it."""
    x = y = xx = xy = yy = 0.0
    for i in piece:
        x, y = x + cells[i]["x"] / len(piece), y + cells[i]["y"] / len(piece)
    for i in piece:
        dx, dy = cells[i]["x"] - x, cells[i]["y"] - y
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    angle = 0.5 * math.atan2(2.0 * xy, xx - yy)
    c, s = math.cos(angle), math.sin(angle)
    first, last = np.inf, -np.inf
    for i in piece:
        u = c * cells[i]["x"] + s * cells[i]["y"]
        first, last = min(first, u), max(last, u)
    return c, s, 0.5 * (first + last), last - first


@kernel
def _release(expected: Records, cells: Records, owners: Indices) -> None:
    """A walker too wide for one is two. It keeps the half that is nearer, and lets the rest go."""
    order, starts = members(owners, len(expected))
    for k in range(len(expected)):
        box, piece = expected[k], order[starts[k] : starts[k + 1]]
        if not box["round"] or box["young"] or len(piece) < 2:
            continue
        c, s, middle, length = _spread(cells, piece)
        own, radius = c * box["x"] + s * box["y"], box["half"][0]
        for i in piece[: len(piece) if length > ROUND_BELOW else 0]:
            u = c * cells[i]["x"] + s * cells[i]["y"]
            if (u > middle) != (own > middle) or abs(u - own) > 2.0 * radius + box["centre_std"][0]:
                owners[i] = -1


@kernel
def _sever(expected: Records, cells: Records, owners: Indices, rays: Rays) -> None:
    """A box is convex. It lets go of a segment if rays passed between that and its largest."""
    order, starts = members(owners, len(expected))
    sizes, parted = np.zeros(len(cells), np.int64), np.zeros(len(cells), np.int64)
    for k in range(len(expected)):
        piece, main = order[starts[k] : starts[k + 1]], 0
        if expected[k]["round"] or not len(piece):
            continue
        for i in piece:
            sizes[cells[i]["segment"]] = parted[cells[i]["segment"]] = 0
        main = cells[piece[0]]["segment"]
        for i in piece:
            label = cells[i]["segment"]
            sizes[label] += cells[i]["points"]
            main = label if sizes[label] > sizes[main] else main
        band = body_band(expected[k]["height"], False)
        for i in piece:
            label = cells[i]["segment"]
            if label == main or sizes[label] < _FEWEST:
                continue
            if not parted[label]:
                gap, dx, dy = np.inf, 0.0, 0.0
                for j in piece:
                    x, y = cells[j]["x"] - cells[i]["x"], cells[j]["y"] - cells[i]["y"]
                    if cells[j]["segment"] == main and x * x + y * y < gap:
                        gap, dx, dy = x * x + y * y, x, y
                apart = gap > _NARROWEST_GAP**2 and 2 * expected[k]["half"][1] > _NARROWEST_GAP
                start = cells[i]["x"], cells[i]["y"]
                # With no class to say that such pieces belong together, the gap alone will do.
                apart = apart and (
                    expected[k]["unknown"] or is_open(rays, start, (dx, dy), band, 0.2, 3)
                )
                parted[label] = 2 if apart else 1
            if parted[label] == 2:
                owners[i] = -1


@kernel
def _host(
    expected: Records, turns: Floats, extents: Floats, cells: Records, piece: Indices, rays: Rays
) -> int:
    """The track that a loose piece is more of: in line, not too long, and nothing free between."""
    best, least = -1, np.inf
    for k in range(len(expected)):
        box, extent = expected[k], extents[k]
        dx, dy = cells[piece[0]]["x"] - box["x"], cells[piece[0]]["y"] - box["y"]
        if (
            box["round"]
            or box["unknown"]
            or extent[0] == -np.inf
            or dx * dx + dy * dy > (box["reach"][0] + 1) ** 2
        ):
            continue
        front = left = rear = right = -np.inf
        top = 0.0
        for i in piece:
            u, v = _local(box, turns[k], cells[i])
            front, left, rear, right = max(front, u), max(left, v), max(rear, -u), max(right, -v)
            top = max(top, cells[i]["top"])
        length = max(front, extent[0]) + max(rear, extent[2])
        width = max(left, extent[1]) + max(right, extent[3]) - 2.0 * box["heading_std"] * length
        if length > box["reach"][0] or width > box["reach"][1] or _is_taller(box, top):
            continue
        if length > 2.0 * box["half"][0] + 0.3 and 0.0 < top < box["height"] - _LOWER:
            continue
        first, last = (extent[0], -rear) if front > extent[0] else (front, -extent[2])
        gap, middle, c, s = last - first, 0.5 * (first + last), turns[k, 0], turns[k, 1]
        place = box["x"] + c * middle, box["y"] + s * middle, c, s
        half = 0.5 * gap - 0.1, max(box["half"][1] - 0.3, 0.02)
        band = body_band(box["height"], False)
        growth = max(length - 2.0 * box["half"][0], 0.0) + max(width - 2.0 * box["half"][1], 0.0)
        cost = growth + 0.1 * gap + 0.3 * max(max(left, right) - box["half"][1], 0.0)
        if cost < least and (half[0] <= 0.0 or crossings(rays, place, half, band, 2) < 2):
            best, least = k, cost
    return best
