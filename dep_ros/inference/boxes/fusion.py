"""The prior times a step's sites. Each interval is matched in moments against what precedes it."""

import math

import numpy as np

from dep_ros.inference.boxes.classes import UNBOUNDED, classify, narrow
from dep_ros.inference.boxes.records import (
    BOX,
    HEADING,
    LENGTH,
    STATES,
    TURN_RATE,
    VX,
    VY,
    WIDTH,
    X,
    Y,
)
from dep_ros.inference.boxes.state import (
    DORMANT,
    QUARTER,
    YOUNG_FOR,
    is_round,
    is_young,
    measure,
    project,
    reshape,
    speed_of,
    spread_along,
    truncated,
    variance_along,
    wrapped,
)
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import FIRST_BORN_ID, Floats, Indices, Record, Records, find
from dep_ros.inference.roster import enrol, with_room

_BIRTH_SPEED_STD = 5.0  # m/s an axis
# A detector's box may be on a motorway: more m/s along it, a metre of its length, and the most.
_SPEED_A_LENGTH, _MOST_SPEED_STD = 2.5, 12.0
_EDGE_STD = 0.04  # m: range noise, and how far a real body is from a box
_TIGHT = 0.9  # m; a wider interval, applied at every scan, would drag the box to its middle
_TRUST = 2.5  # deviations
_ALIGNED = 0.3  # rad from the track's sides, within which a site's edges are the track's
_MOVING = 0.3  # m/s
_REFUTED = -1.0  # log odds; returns that other sensors contradict by more are no sighting
_CLASH = 0.2  # m by which free space may fall short of a return before it is disbelieved
_PIECE = 0.5  # of the length that the scans span together; none that is whole is shorter
_CREEP = 0.2  # m/s at which a size grows on the word of several scans together
_ELSEWHERE = 8.0  # m outside its track, past which a site is about some other node's version of it


@kernel
def update(
    prior: Records,
    sites: Records,
    step: int,
    born: tuple[int, float],
    table: Records,
    period: float,
) -> Records:
    """A step's posterior. `born` is the epoch in this step's new ids, and their log odds."""
    tracks = _with_candidates(prior, sites, step, born, len(table) - 1)
    work = np.zeros((2, STATES))
    # Each track's sites, as a chain in their given order.
    first, following = np.full(len(tracks), -1), np.full(len(sites), -1)
    for j in range(len(sites) - 1, -1, -1):
        k = find(tracks, sites[j]["id"])
        if k >= 0 and (sites[j]["points"] == 0 or _is_near(tracks[k], sites[j])):
            first[k], following[j] = j, first[k]
    bounds, before = np.empty((2, 4)), np.zeros(1, BOX)
    for k in range(len(tracks)):
        track, j, sightings, gain = tracks[k], first[k], 0, 0.0
        doubt = gather(tracks, k, sites, j, following, bounds)
        before[0] = track
        while j >= 0:
            gain += sites[j]["log_scale"]
            if sites[j]["points"] > 0:
                sightings += 1
                apply_site(tracks, k, sites, j, (before, bounds[0], doubt), work)
            j = following[j]
        floor = -np.inf if is_young(track, period) else DORMANT
        track["log_odds"] = max(track["log_odds"] + gain, min(floor, track["log_odds"]))
        if not sightings:
            continue
        if gain > _REFUTED:
            track["seen"] = step
            track["sightings"] += sightings
        doubt = gather(tracks, k, sites, first[k], following, bounds)
        _steady(track, bounds, work)
        is_unknown = track["kind"] == len(table) - 1
        _bound_size(track, sites, first[k], following, bounds, doubt, period, is_unknown)
        blur = track["covariance"][VX, VX] + track["covariance"][VY, VY]
        sure_speed = speed_of(track) - 2.0 * math.sqrt(blur)
        track["fastest"] += 0.3 * max(sure_speed - track["fastest"], 0.0)
        classify(tracks, k, table, work)
        if not is_round(track, table):
            _roll(track, table[track["kind"]]["wheels"], work, period)
    return tracks


@helper
def _with_candidates(
    prior: Records, sites: Records, step: int, born: tuple[int, float], unknown: int
) -> Records:
    """The prior, with a track at the first site that names each of this step's ids."""
    tracks, count = with_room(prior, sites, born[0]), len(prior)
    for site in sites:
        new = site["id"] // FIRST_BORN_ID == born[0] and site["points"] > 0
        place = enrol(tracks, count, site["id"]) if new else -1
        if place < 0:
            continue
        count += 1
        track, inner = tracks[place], site["inner"]
        m, p = track["mean"], track["covariance"]
        track["log_odds"], track["kind"] = born[1], unknown
        track["born"] = track["seen"] = step
        c, s = math.cos(site["axis"]), math.sin(site["axis"])
        u, v = 0.5 * (inner[0] - inner[2]), 0.5 * (inner[1] - inner[3])
        m[X], m[Y] = np.float64(site["x"]) + c * u - s * v, np.float64(site["y"]) + s * u + c * v
        m[HEADING], m[LENGTH], m[WIDTH] = site["axis"], inner[0] + inner[2], inner[1] + inner[3]
        for i, variance in enumerate((1.0, 1.0, 0.0, 0.0, 0.3, 0.02, 1.0, 1.0)):
            p[i, i] = variance
        # The place is that at the scan's time.
        for position, velocity in ((X, VX), (Y, VY)):
            p[velocity, velocity] = _BIRTH_SPEED_STD**2
            p[position, velocity] = p[velocity, position] = site["lag"] * _BIRTH_SPEED_STD**2
            p[position, position] += (site["lag"] * _BIRTH_SPEED_STD) ** 2
        if site["centre_std"][0] < np.inf and site["turn_std"] < np.inf:
            spread_along(p, VX, c, s, min(_SPEED_A_LENGTH * m[LENGTH], _MOST_SPEED_STD) ** 2)
        for axis in range(3):
            track["most"][axis] = UNBOUNDED
    return tracks[:count]


@helper
def _is_near(track: Record, site: Record) -> bool:
    m, p = track["mean"], track["covariance"]
    reach = _ELSEWHERE + m[LENGTH] + 5.0 * math.sqrt(p[X, X] + p[Y, Y])
    return bool((m[X] - site["x"]) ** 2 + (m[Y] - site["y"]) ** 2 < reach * reach)


@helper
def _centre_along(track: Record, site: Record, c: float, s: float, row: Floats) -> float:
    """The centre at the scan's time, along (c, s) from the anchor. Fills `row` with its slope."""
    m, lag = track["mean"], np.float64(site["lag"])
    for i in range(STATES):
        row[i] = 0.0
    row[X], row[Y], row[VX], row[VY] = c, s, -lag * c, -lag * s
    return float(c * (m[X] - lag * m[VX] - site["x"]) + s * (m[Y] - lag * m[VY] - site["y"]))


@helper
def _skew(track: Record, site: Record) -> float:
    """From the site's axis to the track's heading at the scan's time."""
    m = track["mean"]
    return float(m[HEADING] - site["lag"] * m[TURN_RATE] - site["axis"])


@kernel
def gather(
    tracks: Records, k: int, sites: Records, first: int, following: Indices, bounds: Floats
) -> float:
    """The tightest bounds that a step's sites put on each of a track's edges, from its centre.

    A return is proof, but a ray's height is a guess: one that passed inside another sensor's
    returns went over the body. Returns by how much the scans' different times blur the bounds.
    """
    track, earliest, latest = tracks[k], 0.0, np.inf
    p, doubt = track["covariance"], 0.0
    for which in range(2):
        for edge in range(4):
            bounds[which, edge] = np.inf if which else -np.inf
        j = first
        while j >= 0:
            site, j = sites[j], following[j]
            skew = _skew(track, site)
            has_edges = site["points"] > 0 and site["centre_std"][0] == np.inf
            if not has_edges or abs(wrapped(skew, QUARTER)) >= _ALIGNED:
                continue
            earliest, latest = max(earliest, site["lag"]), min(latest, site["lag"])
            centres = _centres(track, site)
            for own in range(4):
                edge = (own - round(skew / QUARTER)) & 3
                if not which:
                    bounds[0, edge] = max(bounds[0, edge], site["inner"][own] - centres[own])
                elif site["outer"][own] - centres[own] >= bounds[0, edge] - doubt - _CLASH:
                    bounds[1, edge] = min(bounds[1, edge], site["outer"][own] - centres[own])
        doubt = max(earliest - latest, 0.0) * math.sqrt(p[VX, VX] + p[VY, VY])
    return doubt


@helper
def _centres(track: Record, site: Record) -> tuple[float, float, float, float]:
    """The centre at the scan's time from the anchor, towards each of the site's edges."""
    m, c, s = track["mean"], math.cos(np.float64(site["axis"])), math.sin(np.float64(site["axis"]))
    dx, dy = m[X] - site["lag"] * m[VX] - site["x"], m[Y] - site["lag"] * m[VY] - site["y"]
    return c * dx + s * dy, c * dy - s * dx, -c * dx - s * dy, s * dx - c * dy


@kernel
def apply_site(
    tracks: Records,
    k: int,
    sites: Records,
    j: int,
    gathered: tuple[Records, Floats, float],
    work: Floats,
) -> None:
    """Update a track's motion with one site.

    `gathered` is the track before the step's sites, their inner bounds from it, and their blur.
    """
    reached, doubt, before = gathered[1], gathered[2], _centres(gathered[0][0], sites[j])
    track, site, row = tracks[k], sites[j], work[0]
    m, inner, outer = track["mean"], site["inner"], site["outer"]
    if site["turn_std"] < np.inf:
        _centre_along(track, site, 0.0, 0.0, row)
        row[HEADING], row[TURN_RATE] = 1.0, -site["lag"]
        error = wrapped(site["turn"] - _skew(track, site), QUARTER)
        measure(track, work, error, np.float64(site["turn_std"]), _TRUST)
    if site["speed_std"] < np.inf:
        _centre_along(track, site, 0.0, 0.0, row)
        row[VX], row[VY] = math.cos(site["bearing"]), math.sin(site["bearing"])
        error = site["speed"] - row[VX] * m[VX] - row[VY] * m[VY]
        measure(track, work, error, np.float64(site["speed_std"]), _TRUST)

    c, s = math.cos(np.float64(site["axis"])), math.sin(np.float64(site["axis"]))
    if site["centre_std"][0] < np.inf:
        for axis in range(2):
            error = 0.5 * (inner[axis] - inner[axis + 2]) - _centre_along(track, site, c, s, row)
            measure(track, work, error, np.float64(site["centre_std"][axis]), _TRUST)
            c, s = -s, c
        return

    for edge in range(4):
        aside = 0.5 * (inner[(edge + 1) & 3] - inner[(edge + 3) & 3])
        aside -= _centre_along(track, site, -s, c, row)
        place = _centre_along(track, site, c, s, row)
        skew = _skew(track, site) - edge * QUARTER
        slight, std, free = wrapped(skew, QUARTER), _EDGE_STD, 0.0 + outer[edge]
        if abs(slight) < _ALIGNED:
            if free - before[edge] < reached[-round(skew / QUARTER) & 3] - doubt - _CLASH:
                free = np.inf
            side = LENGTH if abs(math.cos(skew)) > 0.7 else WIDTH
            row[side], row[HEADING], row[TURN_RATE] = 0.5, -aside, site["lag"] * aside
            place += 0.5 * m[side] - slight * aside
        else:
            row[LENGTH], row[WIDTH] = 0.5 * abs(math.cos(skew)), 0.5 * abs(math.sin(skew))
            place += row[LENGTH] * m[LENGTH] + row[WIDTH] * m[WIDTH]
            std = 0.15 + 0.1 * m[LENGTH]
        _keep_between(track, work, inner[edge] - place, free - place, std)
        c, s = -s, c


@helper
def _keep_between(track: Record, work: Floats, low: float, high: float, std: float) -> None:
    """Update on the knowledge that the error of the row work[0] is between `low` and `high`."""
    variance = project(track["covariance"], work[0], work[1])
    total = variance + std * std
    miss = min(max(0.0, low), high)
    if high - low > max(_TIGHT, 2.0 * math.sqrt(total)) or miss * miss > _TRUST**2 * total:
        if miss != 0.0:
            # A bound that is barely broken moves the edge, and leaves it nearly as vague as it was.
            vague, deviations = variance + 4.0 * std * std, _TRUST * (1.5 if miss > 0.0 else 0.7)
            surprise = abs(miss) / math.sqrt(vague)
            share = variance / (vague * max(1.0, surprise / deviations))
            left = variance * (1.0 - share * surprise / (1.0 + surprise))
            reshape(track["mean"], track["covariance"], work[1], variance, share * miss, left)
        return
    _, shift, spread = truncated(0.0, math.sqrt(total), low, max(high, low + 0.01))
    share = variance / total
    new_variance = variance * (1.0 - share) + share * share * spread
    reshape(track["mean"], track["covariance"], work[1], variance, share * shift, new_variance)


@helper
def _steady(track: Record, bounds: Floats, work: Floats) -> None:
    """Draw a moving box weakly towards the middle of its returns, if neither end was seen.

    Otherwise one that stops behind another coasts on, until its rear has reached its roof.
    """
    m, row, front, rear = track["mean"], work[0], bounds[0, 0], bounds[0, 2]
    is_loose = min(bounds[1, 0] - front, bounds[1, 2] - rear) > _TIGHT
    if front > -np.inf and is_loose and speed_of(track) > _MOVING:
        for i in range(STATES):
            row[i] = 0.0
        row[X], row[Y] = math.cos(m[HEADING]), math.sin(m[HEADING])
        slack = 0.5 * max(m[LENGTH] - front - rear, 0.0)
        measure(track, work, 0.5 * (front - rear), 0.3 + 0.5 * slack, _TRUST)


@helper
def _bound_size(
    track: Record,
    sites: Records,
    j: int,
    following: Indices,
    bounds: Floats,
    blur: float,
    period: float,
    is_unknown: bool,
) -> None:
    """Narrow the size by all of a step's sites: one may have the front, and another the rear.

    But a wrong pose or clock stretches a box in just that way, and in a queue nothing would shrink
    it again. So one that has settled on a class grows quickly only to what a single scan shows.
    """
    m, p = track["mean"], track["covariance"]
    top, has_edges = 0.0, bounds[0, 0] > -np.inf
    longest, widest, shortest = 0.0, 0.0, np.inf  # by any one scan: its returns, or its rays
    while j >= 0:
        site, j = sites[j], following[j]
        if site["points"] == 0:
            continue
        top = max(top, site["top"])
        _vote(track, site)
        inner, outer, skew = site["inner"], site["outer"], _skew(track, site)
        quarters = round(skew / QUARTER)
        if abs(wrapped(skew, QUARTER)) < _ALIGNED or site["centre_std"][0] < np.inf:
            own = quarters & 1
            longest = max(longest, inner[own] + inner[own + 2])
            widest = max(widest, inner[1 - own] + inner[3 - own])
            shortest = min(shortest, outer[own] + outer[own + 2])
        if site["centre_std"][0] < np.inf:
            # With no heading, it is a round thing, whose one width serves from every side.
            quarters = quarters if site["turn_std"] < np.inf else 0
            for edge in range(4):
                own = (edge + quarters) & 1
                if inner[own] + inner[own + 2] > 0.0:
                    bounds[0, edge] = max(bounds[0, edge], 0.5 * (inner[own] + inner[own + 2]))
                    bounds[1, edge] = min(bounds[1, edge], 0.5 * (outer[own] + outer[own + 2]))

    age = (track["seen"] - track["born"]) * period
    rate = 1.0 - math.exp(-period * (1.2 + 8.0 / (1.0 + 3.0 * age)))
    # Along a wrong heading, free space is found beside the object and taken for its end.
    astray = 20.0 * max(math.sqrt(p[HEADING, HEADING]) - 0.03, 0.0) * has_edges
    for axis in range(2):
        low, high = bounds[0, axis] + bounds[0, axis + 2], bounds[1, axis] + bounds[1, axis + 2]
        if has_edges and axis == 0 and max(shortest, longest) < _PIECE * low:
            low, high = longest, max(shortest, longest)  # each scan has a different thing
        if has_edges and age > YOUNG_FOR and not is_unknown:
            low = min(low, max(widest if axis else longest, track["least"][axis] + _CREEP * period))
        if low > -np.inf:
            narrow(
                track,
                axis,
                max(low - blur, 0.02),
                high + blur + astray * (axis == 0),
                rate,
                has_edges,
            )
    if top > 0.0:
        mostly_seen = bounds[0, 0] + bounds[0, 2] > 0.7 * m[LENGTH] or is_young(track, period)
        narrow(track, 2, top, top + 0.6 if mostly_seen else np.inf, rate, False)
        track["most"][2] = UNBOUNDED


@helper
def _vote(track: Record, site: Record) -> None:
    """Boyer and Moore's majority vote, with a lead that stays small enough to be overturned."""
    if site["label"] > 0:
        track["votes"] += 1.0 if site["label"] == track["label"] else -1.0
        if track["votes"] < 0.0:
            track["label"], track["votes"] = int(site["label"]), 1.0
        track["votes"] = min(track["votes"], 20.0)


@helper
def _roll(track: Record, wheels: bool, work: Floats, period: float) -> None:
    """Point the heading the way it goes. Wheels don't slide: the speed across them is zero."""
    m, p, row = track["mean"], track["covariance"], work[0]
    c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
    along = c * m[VX] + s * m[VY]
    if along < -(0.5 + 2.0 * math.sqrt(variance_along(p, VX, c, s))):
        m[HEADING], c, s, along = wrapped(m[HEADING] + math.pi, math.tau), -c, -s, -along
    if not wheels:
        return
    for i in range(STATES):
        row[i] = 0.0
    row[VX], row[VY], row[HEADING] = -s, c, -along
    # The centre of a long thing swings out as it turns.
    slip = (0.15 + 0.3 * abs(m[TURN_RATE]) * m[LENGTH]) * math.sqrt(0.1 / period)
    slip += 1.0 if is_young(track, period) else 0.0
    measure(track, work, s * m[VX] - c * m[VY], slip, 1.5)
