"""A scene in which each sensor sees one object alone, so that knowing more proves cooperation."""

import numpy as np

from dep_ros.config.network import parse_network
from dep_ros.simulation.sensors import observe

PERIOD = 0.2
CUTOFF = 4.0  # one object missed or false costs 2
ACCURATE = 1.0  # GOSPA


def one_object_each(names, steps, clutter=0.005, **network):
    """Objects that walk in circles, in the middle of 20 m squares that lie side by side."""
    sensors = {
        name: {
            "topic": f"/{name}/points",
            "noise_std": 0.2,
            "object_rate": 8,
            "clutter_density": clutter,
            "region": [20 * index, 0, 20 * index + 20, 20],
        }
        for index, name in enumerate(names)
    }
    settings = parse_network({"period": PERIOD, "rounds": 3, "sensors": sensors} | network)
    circle = 4 * np.exp(0.25j * PERIOD * np.arange(steps))
    places = circle[:, None] + 20 * np.arange(len(names)) + 10 + 10j
    paths = np.stack([places.real, places.imag], axis=-1)
    return observe(np.random.default_rng(0), settings, paths, CUTOFF)
