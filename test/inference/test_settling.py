import numpy as np
import pytest

from dep_ros.inference.points.settling import have_settled
from dep_ros.inference.records import TRACK


@pytest.mark.parametrize(
    ("count", "shift", "settled"),
    [(20, 0.1, True), (20, 0.2, False), (500, 0.2, True), (500, 0.4, False)],
)
def test_one_track_unsettles_a_scan_by_a_shift_that_grows_with_their_number(count, shift, settled):
    old = np.zeros(count, TRACK)
    old["id"], old["log_odds"], old["covariance"] = np.arange(1, count + 1), 7.0, np.eye(4)
    new = old.copy()
    new["mean"][-1, 0] = shift
    assert have_settled(old, new, -5.0) == settled
