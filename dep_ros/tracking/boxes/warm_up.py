"""Reaches every kernel of the boxes model."""

import numpy as np

from dep_ros.base.health import Health
from dep_ros.config.sensor import Sensor
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.boxes.rays import SLICES
from dep_ros.inference.boxes.records import CELL, NO_BOX_SITES, NO_BOXES, Rays, View
from dep_ros.tracking.boxes.model import BoxesModel
from dep_ros.tracking.boxes.observer import BoxesObserver
from dep_ros.tracking.history import History
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import EVERYWHERE, Scan


def warm_up_boxes() -> None:
    """Take one empty scan through a step, and its results through a neighbour's checks."""
    settings = NodeSettings(name="a", period=1.0, model="boxes", sensor=Sensor(noise_std=1.0))
    model = BoxesModel(settings)
    observer, history = BoxesObserver(model, Health()), History(model, 0)
    rays = Rays(np.zeros((0, 3), np.float32), np.zeros(SLICES + 1, np.int64), 1.0)
    view = View((0.0, 0.0), 0.0, np.zeros(0, CELL), rays)
    observer.add(Scan(1.0, np.zeros((0, 2)), view=view), 1)
    history.extend(1)
    blocks = observer.refine(history, 1)
    tracks = history.posterior(1)
    model.estimate(tracks, 1, 1)

    model.sites_are_sound(blocks[0].sites, blocks[0].shaped)
    summaries, annex = model.offers(tracks, 1)
    model.offered(SiteMessage("a", "map", 1.0, 1.0, 1, 1, (), (), summaries, annex=annex))
    welcome = np.zeros(0, np.bool_)
    model.lacks_any(tracks, NO_BOXES)
    model.bar_ended(tracks, NO_BOXES, welcome)
    model.adopt(tracks, NO_BOXES, welcome)
    model.any_within(NO_BOX_SITES, tracks, EVERYWHERE)
    model.sightings(NO_BOX_SITES, tracks)
