"""A scan's sites on their way out of a node, and a neighbour's on their way in."""

import math

import numpy as np

from dep_ros.base.limits import MAX_COORDINATE, MAX_TRACK_ID
from dep_ros.inference.boxes.records import HEADING, LENGTH, WIDTH
from dep_ros.inference.boxes.state import QUARTER, id_at, wrapped
from dep_ros.inference.jit import kernel
from dep_ros.inference.records import FIRST_BORN_ID, Floats, Records, find

LONGEST = 100.0  # m from a site's anchor to an edge
MOST_LABELS = 1 << 24  # codes, which a 32-bit float holds exactly
_MOST_EVIDENCE = 50.0
_LEAST_STD = 1e-3


@kernel
def publish(
    sites: Records,
    shaped: int,
    frame: tuple[float, float, float],
    lag: float,
    new: tuple[int, float],
) -> None:
    """Carry sites from the frame at (x, y, yaw) to the shared one, and name the new objects.

    `new` is the step's epoch and the lattice's cell size.
    """
    frame_c, frame_s = math.cos(frame[2]), math.sin(frame[2])
    for site in sites:
        site["lag"] = lag
    for site in sites[:shaped]:
        x = frame[0] + frame_c * site["x"] - frame_s * site["y"]
        y = frame[1] + frame_s * site["x"] + frame_c * site["y"]
        site["x"], site["y"] = x, y
        site["axis"] = wrapped(site["axis"] + frame[2], math.tau)
        site["bearing"] = wrapped(site["bearing"] + frame[2], math.tau)
        # The anchor has 24 bits. The edges take up what it loses.
        dx, dy, c, s = x - site["x"], y - site["y"], math.cos(site["axis"]), math.sin(site["axis"])
        for edge in range(4):
            site["inner"][edge] = min(site["inner"][edge] + c * dx + s * dy, LONGEST)
            site["outer"][edge] = max(site["outer"][edge] + c * dx + s * dy, site["inner"][edge])
            c, s = -s, c
        site["top"] = min(max(site["top"], 0.0), LONGEST)
        if site["id"] == 0:
            site["id"] = id_at(x, y, new)


@kernel
def are_sound(sites: Records, shaped: int, period: float) -> bool:
    """Whether a node could have written these. Each test is so written that NaN fails it."""
    sound = 0 <= shaped <= len(sites)
    for j in range(len(sites)):
        site = sites[j]
        sound &= FIRST_BORN_ID <= site["id"] <= MAX_TRACK_ID
        sound &= 0.0 <= site["lag"] <= 1.001 * period and abs(site["log_scale"]) <= _MOST_EVIDENCE
        if j >= shaped:
            sound &= site["points"] == 0
            continue
        sound &= abs(site["x"]) <= 2 * MAX_COORDINATE and abs(site["y"]) <= 2 * MAX_COORDINATE
        sound &= abs(site["axis"]) < 7.0 and abs(site["turn"]) < 7.0 and abs(site["bearing"]) < 7.0
        sound &= site["turn_std"] >= _LEAST_STD and site["speed_std"] >= _LEAST_STD
        sound &= 0.0 <= site["top"] <= LONGEST and 0.0 < site["points"] < 1e9
        sound &= abs(site["speed"]) <= 1e4 and 0.0 <= site["label"] <= MOST_LABELS
        sound &= (site["centre_std"][0] < np.inf) == (site["centre_std"][1] < np.inf)
        for edge in range(4):
            sound &= -LONGEST <= site["inner"][edge] <= min(site["outer"][edge], LONGEST)
            sound &= site["inner"][edge] + site["inner"][edge ^ 2] > -0.1
            sound &= site["centre_std"][edge & 1] >= _LEAST_STD and site["outer"][edge] >= -LONGEST
    return sound


@kernel
def any_within(sites: Records, tracks: Records, box: tuple[float, float, float, float]) -> bool:
    """Whether any site is anchored in a box, or is about one of the tracks."""
    for site in sites:
        inside = box[0] <= site["x"] <= box[2] and box[1] <= site["y"] <= box[3]
        if (inside and site["points"] > 0) or find(tracks, site["id"]) >= 0:
            return True
    return False


@kernel
def sightings(sites: Records, tracks: Records) -> Floats:
    """Where each site alone puts its object's centre, and the variance an axis; or NaN."""
    places = np.full((len(sites), 3), np.nan)
    for j in range(len(sites)):
        site, k = sites[j], find(tracks, sites[j]["id"])
        if site["points"] == 0:
            continue
        inner, outer, variance = site["inner"], site["outer"], 0.0
        c, s = math.cos(site["axis"]), math.sin(site["axis"])
        places[j, 0], places[j, 1] = site["x"], site["y"]
        for axis in range(2):
            centre, std = (
                0.5 * (inner[axis] - inner[axis + 2]),
                np.float64(site["centre_std"][axis]),
            )
            if not std < np.inf:
                size = inner[axis] + inner[axis + 2]
                if k >= 0:
                    skew = tracks[k]["mean"][HEADING] - site["axis"] - axis * QUARTER
                    side = LENGTH if abs(math.cos(skew)) > 0.7 else WIDTH
                    size = max(size, tracks[k]["mean"][side])
                low = max(inner[axis] - size / 2, size / 2 - outer[axis + 2])
                high = min(outer[axis] - size / 2, size / 2 - inner[axis + 2])
                centre, std = 0.5 * (low + high), 0.05 + 0.3 * abs(high - low)
            places[j, 0] += c * centre
            places[j, 1] += s * centre
            variance, c, s = max(variance, std * std), -s, c
        places[j, 2] = variance
    return places
