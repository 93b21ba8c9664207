"""The records that the kernels work on."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dep_ros.inference.jit import helper

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Records = NDArray[Any]
Record = Any

# One scan's say about one track: the factor exp(log_scale + h·d − ½ dᵀJd), where d is the object's
# position at the scan's time less the anchor (x, y). A site with J = 0 and h = 0 is "flat": no
# point was near the track. Fields are as narrow as on the wire, so every node holds the same bits.
SITE = np.dtype(
    [
        ("id", np.int64),
        ("lag", np.float32),  # seconds from the scan to its step's time
        ("log_scale", np.float32),
        ("x", np.float32),
        ("y", np.float32),
        ("hx", np.float32),
        ("hy", np.float32),
        ("jxx", np.float32),
        ("jxy", np.float32),
        ("jyy", np.float32),
    ],
    align=True,
)

# A Gaussian over (x, y, vx, vy), given that the object exists. Arrays of tracks are sorted by id.
TRACK = np.dtype(
    [
        ("id", np.int64),
        ("born", np.int64),  # step
        ("seen", np.int64),  # the last step whose scans spoke for it
        ("sightings", np.int64),  # how many scans have
        ("log_odds", np.float64),  # of existing; for a listed object, of not being lost
        ("mean", np.float64, (4,)),
        ("covariance", np.float64, (4, 4)),
    ],
    align=True,
)

# A track as one scan sees it in one round, filled in stage by stage. Sorted by id. Gaussians are
# over position at the scan's time, as (x, y, xx, xy, yy).
VIEW = np.dtype(
    [
        ("id", np.int64),
        ("prior", np.float64, (5,)),
        ("cavity", np.float64, (5,)),
        ("log_odds", np.float64),  # of existing, by the cavity
        ("rate", np.float64),  # Λ
        ("noise", np.float64),  # variance an axis
        ("in_view", np.float64),  # chance of being inside the coverage and not behind anything
        ("responsive", np.float64),  # chance that, being so, it returns points at all just now
        ("weight", np.float64),  # chance that it exists and gave points: its claim against others
        ("hopeless", np.bool_),  # too faint to be worth more rounds
        ("tilted", np.float64, (5,)),  # given that it gave points; the mean is less the cavity's
        ("log_evidence", np.float64),  # log Z
        ("visible", np.float64),  # in_view · responsive, after this scan
        ("points", np.float64),  # how many it is expected to have given, if visible
        ("has_site", np.bool_),
        ("site", np.float64, (5,)),  # (hx, hy, Jxx, Jxy, Jyy) about the cavity's mean
    ],
    align=True,
)

# Listed objects are numbered from 1. Every other id is at least this.
FIRST_BORN_ID = 1 << 24

NO_SITES = np.zeros(0, SITE)
NO_TRACKS = np.zeros(0, TRACK)
NO_VIEWS = np.zeros(0, VIEW)


def join(arrays: Iterable[Records], dtype: np.dtype[Any]) -> Records:
    """Concatenate records into a new array, many times faster than NumPy does it."""
    return np.frombuffer(bytearray().join([array.tobytes() for array in arrays]), dtype)


@helper
def is_listed(record: Record) -> bool:
    return bool(record["id"] < FIRST_BORN_ID)


@helper
def is_flat(site: Record) -> bool:
    return bool(site["jxx"] == site["jxy"] == site["jyy"] == site["hx"] == site["hy"] == 0)


@helper
def place_of(records: Records, track_id: int) -> int:
    """Where an id belongs among records sorted by id."""
    low, high = 0, len(records)
    while low < high:
        middle = (low + high) >> 1
        if records[middle]["id"] < track_id:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def find(records: Records, track_id: int) -> int:
    """The index of an id among records sorted by id, or −1."""
    index = place_of(records, track_id)
    return index if index < len(records) and records[index]["id"] == track_id else -1
