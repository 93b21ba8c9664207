"""Whether a scan's new sites differ enough from those last sent to be worth sending."""

import math

from dep_ros.inference.jit import helper, kernel
from dep_ros.inference.records import Record, Records, is_listed

_SHIFT = 0.15  # of a mean, in its deviations
_STRETCH = 0.15  # of a variance, as a share
_ODDS_SHIFT = 0.3  # of the log odds, where existence is in doubt
_CERTAIN = 5.0  # log odds
_FAINT = -3.0  # log odds below which a track's place matters less
_FAINT_SLACK = 3.0
_MANY = 50  # tracks, among more of which the sampler's own noise would always unsettle one


@kernel
def have_settled(old: Records, new: Records, end_below: float) -> bool:
    """Compare the cavity times the old sites with the cavity times the new."""
    usual_slack = 1.0 + math.log10(max(len(new) / _MANY, 1.0))
    for k in range(len(new)):
        before, after = old[k]["log_odds"], new[k]["log_odds"]
        if after <= before < end_below and not is_listed(new[k]):
            continue  # it ends either way, and can't be saved by this scan
        slack = _FAINT_SLACK if after < _FAINT else usual_slack
        if abs(min(before, _CERTAIN) - min(after, _CERTAIN)) > slack * _ODDS_SHIFT:
            return False
        if not _is_close(old[k], new[k], slack):
            return False
    return True


@helper
def _is_close(old: Record, new: Record, slack: float) -> bool:
    for i in range(4):
        variance = new["covariance"][i, i]
        if (old["mean"][i] - new["mean"][i]) ** 2 > (slack * _SHIFT) ** 2 * variance:
            return False
        if abs(old["covariance"][i, i] - variance) > slack * _STRETCH * variance:
            return False
    return True
