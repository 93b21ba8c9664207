"""Where a scan should find each track."""

import math

import numpy as np

from dep_ros.inference.boxes.records import (
    EXPECTED,
    HEADING,
    LENGTH,
    TURN_RATE,
    VX,
    VY,
    X,
    Y,
)
from dep_ros.inference.boxes.state import (
    WALKING_BELOW,
    is_round,
    is_young,
    speed_of,
    variance_along,
)
from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import kernel
from dep_ros.inference.records import Records


@kernel
def expect(
    tracks: Records, table: Records, period: float, lag: float, frame: tuple[float, float, float]
) -> Records:
    """The tracks `lag` seconds before their step's time, in the frame at (x, y, yaw)."""
    expected = np.zeros(len(tracks), EXPECTED)
    frame_c, frame_s = math.cos(frame[2]), math.sin(frame[2])
    for k in range(len(tracks)):
        track, box = tracks[k], expected[k]
        m, p = track["mean"], track["covariance"]
        x, y = m[X] - lag * m[VX] - frame[0], m[Y] - lag * m[VY] - frame[1]
        box["id"], box["height"] = track["id"], track["height"]
        box["x"], box["y"] = frame_c * x + frame_s * y, frame_c * y - frame_s * x
        box["heading"] = m[HEADING] - lag * m[TURN_RATE] - frame[2]
        box["heading_std"] = math.sqrt(p[HEADING, HEADING])
        box["log_exists"] = math.log(probability(track["log_odds"]) + 1e-9)
        box["round"], box["young"] = is_round(track, table), is_young(track, period)
        box["young"] |= box["round"] and speed_of(track) > WALKING_BELOW
        box["unknown"] = track["kind"] == len(table) - 1
        c, s = math.cos(m[HEADING]), math.sin(m[HEADING])
        for axis in range(2):
            size = LENGTH + axis
            centre = variance_along(p, X, c, s) + lag * lag * variance_along(p, VX, c, s)
            centre -= (
                2 * lag * (c * c * p[X, VX] + c * s * (p[X, VY] + p[Y, VX]) + s * s * p[Y, VY])
            )
            tied = c * (p[X, size] - lag * p[VX, size]) + s * (p[Y, size] - lag * p[VY, size])
            box["half"][axis], box["reach"][axis] = 0.5 * m[size], track["reach"][axis]
            box["centre_std"][axis] = math.sqrt(max(centre, 0.0))
            for edge, sign in ((axis, 1.0), (axis + 2, -1.0)):
                variance = centre + sign * tied + 0.25 * p[size, size]
                box["edge_std"][edge] = math.sqrt(max(variance, 0.0))
            c, s = -s, c
        if box["round"]:
            box["half"][0] = box["half"][1] = max(box["half"][0], box["half"][1])
    return expected
