"""Compiles the kernels, or loads them from disk, so that no callback has to."""

import numpy as np

from dep_ros.inference import lifecycle, repair, sites
from dep_ros.inference.detections import weigh_detections
from dep_ros.inference.evidence import weigh
from dep_ros.inference.gating import NO_EDGES
from dep_ros.inference.records import NO_SITES, NO_TRACKS, NO_VIEWS
from dep_ros.settings import NodeSettings, Sensor
from dep_ros.tracking.history import EVERYWHERE
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.tracker import Tracker


def warm_up() -> None:
    """Track a point for a step, then call the kernels that only a neighbour's message reaches."""
    tracker = Tracker(NodeSettings(name="warm_up", period=1.0, sensor=Sensor(noise_std=1.0)))
    tracker.add_scan(Scan(1.0, np.zeros((1, 2))), 1.0)
    tracker.finish()

    welcome = np.zeros(0, np.bool_)
    weigh(NO_VIEWS, NO_EDGES)
    weigh_detections(NO_VIEWS, NO_EDGES)
    lifecycle.confirmed(NO_TRACKS)
    repair.are_sound(NO_TRACKS, 0, 1.0)
    repair.lacks_any(NO_TRACKS, NO_TRACKS)
    repair.bar_ended(NO_TRACKS, NO_TRACKS, welcome)
    repair.adopt(NO_TRACKS, NO_TRACKS, welcome)
    sites.are_sound(NO_SITES, 0, 1.0, 1.0)
    sites.any_within(NO_SITES, NO_TRACKS, EVERYWHERE)
