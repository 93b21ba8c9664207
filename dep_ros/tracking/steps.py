"""Step n takes the scans stamped in ((n − 1)·period, n·period], and is stamped n·period."""

import math

# Seconds by which a stamp may miss its step's end: doubles hold today's date no finer.
STAMP_TOLERANCE = 1e-6
LAST_SECOND = 2.0**32  # of ROS time
# A node coasts through a gap of this many steps. Past it, time has jumped, and it starts afresh.
LONGEST_GAP = 1_000


def step_of(stamp: float, period: float) -> int:
    return math.ceil((stamp - STAMP_TOLERANCE) / period)
