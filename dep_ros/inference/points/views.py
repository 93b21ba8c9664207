"""The record that the stages of an iteration hand on."""

import numpy as np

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
        ("exact", np.bool_),  # `tilted` came with no sampling
        ("log_evidence", np.float64),  # log Z
        ("visible", np.float64),  # in_view · responsive, after this scan
        ("points", np.float64),  # how many it is expected to have given, if visible
        ("has_site", np.bool_),
        ("site", np.float64, (5,)),  # (hx, hy, Jxx, Jxy, Jyy) about the cavity's mean
        # Only for a radar with Doppler.
        ("bearing", np.float64),  # of the cavity's mean, from the radar
        ("along", np.float64, (4,)),  # speed that way: mean, variance, covariances with x and y
        ("pace", np.float64),  # speed in any direction
        ("blur", np.float64),  # variance of a point's speed
        ("measured", np.float64, (3,)),  # its points' speed, that's variance, and the chance of any
        ("wrap", np.float64),
        ("suspect", np.bool_),  # it may be another track's ghost
    ],
    align=True,
)

NO_VIEWS = np.zeros(0, VIEW)
