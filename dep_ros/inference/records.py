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
        # A radar's site has a second factor, exp(−½ js·(s − speed)²), where s is the object's
        # speed along `bearing`. Wire version 1 leaves these out, and they are zero.
        ("bearing", np.float32),
        ("speed", np.float32),
        ("js", np.float32),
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
        # How it has been moving. These don't travel: a track from a neighbour starts at zero.
        ("agility", np.float64),  # the log of its process noise over the setting
        ("drift", np.float64, (2,)),  # its recent corrections of velocity, whitened and fading
    ],
    align=True,
)

# Listed objects are numbered from 1. Every other id is at least this.
FIRST_BORN_ID = 1 << 24

NO_SITES = np.zeros(0, SITE)
NO_TRACKS = np.zeros(0, TRACK)


def join(arrays: Iterable[Records], dtype: np.dtype[Any]) -> Records:
    """Concatenate records into a new array, many times faster than NumPy does it."""
    return np.frombuffer(bytearray().join([array.tobytes() for array in arrays]), dtype)


@helper
def is_listed(record: Record) -> bool:
    return bool(record["id"] < FIRST_BORN_ID)


@helper
def is_flat(site: Record) -> bool:
    no_slope = site["hx"] == site["hy"] == 0
    return bool(no_slope and site["jxx"] == site["jxy"] == site["jyy"] == site["js"] == 0)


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
