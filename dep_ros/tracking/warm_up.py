"""Compiles the kernels, or loads them from disk, so that no callback has to."""

import numpy as np

from dep_ros.config.sensor import Sensor
from dep_ros.config.settings import NodeSettings
from dep_ros.inference import repair
from dep_ros.inference.points import sites
from dep_ros.inference.records import NO_SITES, NO_TRACKS
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import EVERYWHERE, Scan
from dep_ros.tracking.tracker import Tracker


def warm_up(model: str = "points") -> None:
    """Reach every kernel of one model."""
    if model == "boxes":
        from dep_ros.tracking.boxes.warm_up import warm_up_boxes

        warm_up_boxes()
    else:
        _warm_up_points()


def _warm_up_points() -> None:
    """Track a point and tell a neighbour of it, which reaches nearly every kernel."""
    sensor = Sensor(noise_std=1.0, clutter_density=0.0)
    seeing, listening = (
        Tracker(NodeSettings(name=name, neighbours=(other,), period=1.0, rounds=1, sensor=sensor))
        for name, other in ("ab", "ba")
    )
    for step in range(1, 4):
        seeing.add_scan(Scan(float(step), np.zeros((1, 2))), float(step))
        for output in seeing.finish():
            if isinstance(output, SiteMessage) and step == 3:
                listening.receive(output, float(step))
    listening.advance(3.0)
    listening.finish()

    repair.bar_ended(NO_TRACKS, NO_TRACKS, np.zeros(0, np.bool_))
    sites.any_within(NO_SITES, NO_TRACKS, EVERYWHERE)
