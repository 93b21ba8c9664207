"""No value that the settings accept can break the tracker's arithmetic."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dep_ros.config.network import node_settings, parse_network
from dep_ros.offline.runner import run_network
from dep_ros.tracking.scan import Scan

STEPS = 6


def ends(low, high, usual):
    return st.sampled_from([usual, low, high])


SPREAD, NOISE, RATE = ends(1e-6, 1e6, 1), ends(1e-3, 1e5, 1), ends(1e-6, 1e6, 2)
SENSOR = st.fixed_dictionaries(
    {"noise_std": NOISE},
    optional={"object_rate": RATE, "clutter_density": ends(0, 1e9, 0.01) | st.just(5e-324)},
)
OBJECT = st.fixed_dictionaries(
    {
        "position": st.tuples(ends(-1e8, 1e8, 0), st.just(0)),
        "velocity": st.tuples(ends(-1e5, 1e5, 0), st.just(0)),
        "position_std": SPREAD,
        "velocity_std": SPREAD,
    },
    optional={"time": ends(-3600, 2**32, 36000), "object_rate": RATE, "noise_std": NOISE},
)
NETWORK = st.fixed_dictionaries(
    {
        "period": ends(1e-3, 3600, 1),
        "rounds": st.just(2),
        "seed": ends(0, 2**63 - 1, 0),
        "motion": st.fixed_dictionaries({"process_noise": ends(0, 1e8, 1), "speed_std": SPREAD}),
        "births": st.fixed_dictionaries(
            {}, optional={"cell_size": ends(1e-3, 1e6, 2), "density": ends(1e-30, 1e6, 1e-3)}
        ),
        "sensors": st.fixed_dictionaries({"a": SENSOR, "b": SENSOR}),
    },
    optional={"objects": st.lists(OBJECT, min_size=1, max_size=2), "horizon": ends(1e-3, 1e8, 9)},
)


@settings(max_examples=150)
@given(NETWORK)
def test_settings_at_their_bounds_give_finite_tracks(data):
    network = parse_network(data)
    random = np.random.default_rng(0)
    times = [36000 + step * network.period for step in range(1, STEPS + 1)]
    scans = [(t, name, Scan(t, random.normal(size=(5, 2)))) for t in times for name in "ab"]
    results = list(run_network(node_settings(network), scans))
    assert len(results) == len(scans)
    for _, result in results:
        estimate = result.estimate
        for values in (estimate.means, estimate.covariances, estimate.existence):
            assert np.isfinite(values).all()
        assert (np.diagonal(estimate.covariances, axis1=1, axis2=2) > 0).all()
