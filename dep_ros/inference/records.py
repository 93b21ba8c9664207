"""The two record types that the kernels work on."""

import numpy as np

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
        ("sightings", np.int64),  # how many steps did
        ("log_odds", np.float64),  # of existing; for a listed object, of not being lost
        ("mean", np.float64, (4,)),
        ("covariance", np.float64, (4, 4)),
    ],
    align=True,
)
