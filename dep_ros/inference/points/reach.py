"""How a detector's chance of seeing an object falls with range.

A stated range is where the last return came from, not where the misses start. Taken at its word,
a fast sensor's misses near that edge would forbid every track that a slower one sees there.
"""

import math

import numpy as np

from dep_ros.inference.gaussian import probability
from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Floats, Record, Records, is_listed

Sector = tuple[float, float, float, float, float, float]  # as in `visibility`

_RINGS = 8  # of equal width, out to the greatest range
_PRIOR = (1.0, 1.0, 1.0, 1.0, 1.0, 0.7, 0.4, 0.15)
_PRIOR_SCANS = 4.0
_MEMORY = 0.995  # of a ring's sums, from one track in it to the next
_USUAL = 0.85  # the share of scans that a track well within range answers, at the least
_LEAST = 0.05
_SURE = 2.0  # log odds


def blank_reach() -> Floats:
    """For each ring, the scans that sure tracks answered, and those in which they were in view."""
    return _PRIOR_SCANS * np.column_stack([_USUAL * np.array(_PRIOR), np.ones(_RINGS)])


NO_REACH = np.zeros((0, 2))


@helper
def _ring(view: Record, sector: Sector) -> int:
    distance = math.hypot(view["cavity"][0] - sector[0], view["cavity"][1] - sector[1])
    return int(min(_RINGS * distance / max(sector[3], 1e-9), _RINGS - 1))


@helper
def share_reached(reach: Floats, view: Record, sector: Sector) -> float:
    """The chance that a track answers at its range, over the chance close by."""
    if len(reach) == 0 or is_listed(view) or not sector[3] < math.inf:
        return 1.0
    answered, asked = reach[_ring(view, sector), 0], reach[_ring(view, sector), 1]
    return float(min(max(answered / (_USUAL * asked), _LEAST), 1.0))


@kernel
def learn_reach(reach: Floats, views: Records, sector: Sector) -> None:
    """Take in which of the tracks that were sure without a scan answered it."""
    for view in views:
        if view["log_odds"] > _SURE and view["in_view"] > 0.5:
            ring = _ring(view, sector)
            exists = probability(view["log_odds"] + view["log_evidence"])
            reach[ring, 0] = _MEMORY * reach[ring, 0] + exists * view["visible"]
            reach[ring, 1] = _MEMORY * reach[ring, 1] + exists * view["in_view"]
