"""Whether a scan could have seen a track: the coverage, shadows, and how it has answered lately."""

import math

import numpy as np

from dep_ros.inference.gaussian import position_at, probability, square_root, store, unpack
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.points.reach import Sector, share_reached
from dep_ros.inference.points.views import VIEW
from dep_ros.inference.records import Floats, Record, Records, find, is_listed

# A coverage in plain numbers: the region's (xmin, ymin, xmax, ymax); the sensor's (x, y), least
# and greatest range, first bearing and span; and the nearest return in equal slices of the span.
Field = tuple[tuple[float, float, float, float], Sector, Floats]

# Real sensors miss an object in runs, for reasons that no coverage shows. So whether a track
# returns points at all is a two-state Markov chain, with these chances from scan to scan.
_RESPONSIVE_AT_FIRST = 0.9
_STAYS_RESPONSIVE = 0.95
_RESPONDS_AGAIN = 0.6

# An object's own returns lie in front of its centre, by up to this many noise deviations.
_BODY_DEPTH = 2.5
_PROBES = np.array([[0.0, 0.0]] + [[1.5 * math.cos(a), 1.5 * math.sin(a)] for a in range(6)])


@kernel
def look(
    prior: Records,
    cavity: Records,
    lag: float,
    field: Field,
    reach: Floats,
    models: Floats,
    last_scan: Records,
    last_round: Records,
    hopeless_below: float,
) -> Records:
    """Start a view of each track that lies in the scan's coverage.

    `models` has rows of (Λ, noise variance): the sensor's own, then one for each listed object.
    `last_scan` and `last_round` are this sensor's views from then.
    """
    views = np.zeros(len(prior), VIEW)
    count = 0
    for k in range(len(prior)):
        view, track = views[count], cavity[k]
        view["id"], view["log_odds"] = track["id"], track["log_odds"]
        model = track["id"] if track["id"] < len(models) else 0
        view["rate"], view["noise"] = models[model, 0], models[model, 1]
        store(view["prior"], position_at(prior[k], lag))
        store(view["cavity"], position_at(track, lag))

        earlier = find(last_round, track["id"])
        if earlier >= 0 and not _was_replaced(view, last_round[earlier]):
            _continue(view, last_round[earlier], hopeless_below)
        else:
            view["in_view"] = _share_in_view(view, field)
            if view["in_view"] == 0.0:
                continue
            view["responsive"] = _responsiveness(last_scan, track["id"])
            view["responsive"] *= share_reached(reach, view, field[1])
            view["weight"] = view["in_view"] * view["responsive"] * probability(view["log_odds"])
        if is_listed(view):  # in the paper's model, a listed object always competes in full
            view["weight"] = view["in_view"]
        count += 1
    return views[:count]


@helper
def _was_replaced(view: Record, before: Record) -> bool:
    """Whether repair has put the track somewhere else since the last round."""
    x, y, xx, _, yy = unpack(view["prior"])
    return bool((x - before["prior"][0]) ** 2 + (y - before["prior"][1]) ** 2 > 9.0 * (xx + yy))


@helper
def _continue(view: Record, before: Record, hopeless_below: float) -> None:
    """Carry over what the last round found, with its site moved to the new cavity's mean."""
    view["in_view"], view["responsive"] = before["in_view"], before["responsive"]
    view["weight"], view["visible"] = before["weight"], before["visible"]
    view["log_evidence"] = before["log_evidence"]
    faint = view["log_odds"] + view["log_evidence"] < hopeless_below
    view["hopeless"] = before["hopeless"] or (faint and not is_listed(view))
    view["has_site"] = before["has_site"]
    hx, hy, jxx, jxy, jyy = unpack(before["site"])
    dx, dy = view["cavity"][0] - before["cavity"][0], view["cavity"][1] - before["cavity"][1]
    store(view["site"], (hx - jxx * dx - jxy * dy, hy - jxy * dx - jyy * dy, jxx, jxy, jyy))


@helper
def _responsiveness(last_scan: Records, track_id: int) -> float:
    index = find(last_scan, track_id)
    if index < 0:
        return _RESPONSIVE_AT_FIRST
    view = last_scan[index]
    unseen = 1.0 - view["in_view"] * view["responsive"]
    hidden = (1.0 - view["in_view"]) * view["responsive"] / unseen
    was = view["visible"] + (1.0 - view["visible"]) * hidden
    return float(was * _STAYS_RESPONSIVE + (1.0 - was) * _RESPONDS_AGAIN)


@helper
def _share_in_view(view: Record, field: Field) -> float:
    """The share of a few probes, spread as the track's points would be, that the scan saw."""
    x, y, xx, xy, yy = unpack(view["cavity"])
    a, b, c = square_root(xx + view["noise"], xy, yy + view["noise"])
    depth = _BODY_DEPTH * math.sqrt(view["noise"])
    seen = 0
    for probe in range(len(_PROBES)):
        u, v = _PROBES[probe, 0], _PROBES[probe, 1]
        seen += _sees(field, x + a * u, y + b * u + c * v, depth)
    return seen / len(_PROBES)


@helper
def _sees(field: Field, x: float, y: float, depth: float) -> bool:
    region, (sensor_x, sensor_y, nearest, farthest, first_bearing, span), clear_ranges = field
    if not (region[0] <= x <= region[2] and region[1] <= y <= region[3]):
        return False
    distance = math.sqrt((x - sensor_x) ** 2 + (y - sensor_y) ** 2)
    if not nearest <= distance <= farthest:
        return False
    if span >= math.tau and len(clear_ranges) == 0:
        return True
    turn = (math.atan2(y - sensor_y, x - sensor_x) - first_bearing) % math.tau
    if turn >= span:
        return False
    if len(clear_ranges) == 0:
        return True
    beam = min(int(turn / span * len(clear_ranges)), len(clear_ranges) - 1)
    return bool(distance <= clear_ranges[beam] + depth)
