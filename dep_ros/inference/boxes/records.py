"""The records that the kernels of the boxes model work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.records import Indices, Records

# Places in a track's state.
X, Y, VX, VY, HEADING, TURN_RATE, LENGTH, WIDTH = range(8)
STATES = 8

# One scan's say about one box. Its four edges face `axis`, and each quarter turn on from that.
# Each lies between `inner` and `outer` metres from the anchor (x, y). A site with no `points` is
# "flat": it speaks only of existence. A deviation or bound that says nothing is infinite.
BOX_SITE = np.dtype(
    [
        ("id", np.int64),
        ("lag", np.float32),  # seconds from the scan to its step's time
        ("log_scale", np.float32),  # what it adds to the log odds of existing
        ("x", np.float32),
        ("y", np.float32),
        ("axis", np.float32),
        ("turn", np.float32),  # from `axis` to a side of the box, as this scan alone has it
        ("turn_std", np.float32),
        ("inner", np.float32, (4,)),
        ("outer", np.float32, (4,)),
        # If finite, the site places the centre, midway between the inner edges, and not the edges.
        ("centre_std", np.float32, (2,)),
        ("top", np.float32),  # of the highest point; 0 if the sensor has no heights
        ("points", np.float32),
        ("bearing", np.float32),  # along which a radar measured `speed`
        ("speed", np.float32),
        ("speed_std", np.float32),
        ("label", np.float32),  # the code of a detector's label, or 0
    ],
    align=True,
)

# The Gaussian holds the motion given the size. What is known of the size is kept as bounds, from
# which the class and the size's own mean and variance follow. Arrays of tracks are sorted by id.
BOX = np.dtype(
    [
        ("id", np.int64),
        ("born", np.int64),  # step
        ("seen", np.int64),  # the last step whose scans spoke for it
        ("sightings", np.int64),  # how many scans have
        ("log_odds", np.float64),
        ("mean", np.float64, (STATES,)),
        ("covariance", np.float64, (STATES, STATES)),
        ("least", np.float64, (3,)),  # length, width and height
        ("most", np.float64, (3,)),
        ("reach", np.float64, (2,)),  # the greatest length and width of any class that may be its
        ("height", np.float64),
        ("fastest", np.float64),  # m/s that it has surely reached
        ("kind", np.int64),  # its row of the class table
        ("label", np.int64),  # the code that detectors give it most often, or 0
        ("votes", np.float64),  # by how many that code leads
    ],
    align=True,
)

# A row of the class table. The last is `unknown`.
CLASS = np.dtype(
    [
        ("size", np.float64, (3,)),
        ("spread", np.float64, (3,)),
        ("speed", np.float64),
        ("log_share", np.float64),
        ("wheels", np.bool_),
        ("pair_of", np.int64),  # if it stands for two of a class side by side, that row; or −1
    ],
    align=True,
)

# A track as one scan expects it: at the scan's time, and in the frame of its view.
EXPECTED = np.dtype(
    [
        ("id", np.int64),
        ("x", np.float64),
        ("y", np.float64),
        ("heading", np.float64),
        ("heading_std", np.float64),
        ("half", np.float64, (2,)),  # length and width
        ("edge_std", np.float64, (4,)),
        ("centre_std", np.float64, (2,)),  # along and across
        ("height", np.float64),
        ("reach", np.float64, (2,)),
        ("log_exists", np.float64),
        ("round", np.bool_),  # small and with no wheels, so that it has no sides to speak of
        ("young", np.bool_),  # or for another reason free to prove something else
        ("unknown", np.bool_),
    ],
    align=True,
)

# The foreground returns above one small square of ground, about the sensor.
CELL = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("top", np.float64),
        ("bottom", np.float64),
        ("points", np.int64),
        ("segment", np.int64),
    ],
    align=True,
)

NO_BOXES = np.zeros(0, BOX)
NO_BOX_SITES = np.zeros(0, BOX_SITE)


class Rays(NamedTuple):
    """All of a scan's rays, by bearing. Heights are above the ground."""

    ends: NDArray[np.float32]  # (N, 3): x and y from the sensor, and height
    starts: Indices  # the first ray of each slice of bearings, and then N
    height: float  # of the sensor


class View(NamedTuple):
    """What a lidar or a laser saw. Its frame is at `origin`, turned by `yaw`."""

    origin: tuple[float, float]
    yaw: float
    cells: Records  # CELL
    rays: Rays
    strays: float = 0.0  # the share of its returns that were on no surface, as raindrops are
