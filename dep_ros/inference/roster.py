"""Tracks of either model entering and leaving an array that is sorted by id."""

import numpy as np
from numpy.typing import NDArray

from dep_ros.base.limits import MAX_TRACK_ID, MAX_TRACKS
from dep_ros.inference.jit import helper
from dep_ros.inference.records import FIRST_BORN_ID, Records, place_of

_EPOCHS = MAX_TRACK_ID // FIRST_BORN_ID


@helper
def epoch_of(step: int) -> int:
    """The part of a new track's id that tells its step."""
    return 1 + step % _EPOCHS


@helper
def with_room(tracks: Records, sites: Records, epoch: int) -> Records:
    """A copy of the tracks, and then a blank for each site that may name a new one."""
    named = 0
    for site in sites:
        named += site["id"] // FIRST_BORN_ID == epoch
    roomy = np.zeros(len(tracks) + min(named, MAX_TRACKS), tracks.dtype)
    for k in range(len(tracks)):
        roomy[k] = tracks[k]
    return roomy


@helper
def enrol(tracks: Records, count: int, track_id: int) -> int:
    """Put a blank track with this id among the first `count`, which blanks follow.

    Returns its index, or −1 if the id is taken or no blank is left.
    """
    place = place_of(tracks[:count], track_id)
    if count == len(tracks) or (place < count and tracks[place]["id"] == track_id):
        return -1
    blank = tracks[count : count + 1].copy()
    for k in range(count, place, -1):
        tracks[k] = tracks[k - 1]
    tracks[place] = blank[0]
    tracks[place]["id"] = track_id
    return place


@helper
def survivors(tracks: Records, alive: NDArray[np.bool_]) -> Records:
    """Close the gaps, in place, and keep no more than a message can hold."""
    count = 0
    for k in range(len(tracks)):
        if alive[k] and count < MAX_TRACKS:
            tracks[count] = tracks[k]
            count += 1
    return tracks[:count]
