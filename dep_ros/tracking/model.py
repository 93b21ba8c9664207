"""What the tracker asks of a model of objects, and the numbers that every model works out alike."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from dep_ros.config.settings import NodeSettings
from dep_ros.inference.records import Floats, Records
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.message import Annex, SiteMessage
from dep_ros.tracking.scan import Box

_CELL_IN_NOISE_STDS = 2.5
_DEADLINES_SHARE = 0.8  # of a period
_HISTORY_SECONDS = 0.5
_HISTORY_BOUNDS = (5, 50)  # steps


class Model(ABC):
    """One node's priors, thresholds and time limits, and the arithmetic on its tracks.

    Tracks are records sorted by id, with at least `id`, `born`, `seen`, `sightings`, `log_odds`,
    and a `mean` and `covariance` that start with x, y, vx and vy. No method keeps any state, so
    nodes that hold the same sites hold the same tracks.
    """

    wire_version: int
    readable_versions: ClassVar[tuple[int, ...]]
    site_type: ClassVar[np.dtype[Any]]
    no_tracks: ClassVar[Records]

    def __init__(self, settings: NodeSettings) -> None:
        period = settings.period
        self.settings, self.period = settings, period
        self.cell_size = (
            settings.births.cell_size or _CELL_IN_NOISE_STDS * settings.sensor.noise_std
        )
        # To flood to consensus, each EP iteration takes as many messages as the graph is wide.
        floods = settings.method in ("dep-hub", "dep-flood")
        self.messages_an_iteration = settings.diameter if floods else 1
        self.messages = settings.rounds * self.messages_an_iteration
        self.deadline = settings.round_deadline or _DEADLINES_SHARE * period / self.messages
        # Steps are kept for as long as a site takes to cross the network, or a scan may be late.
        self.crossing = (settings.diameter - 1) // self.messages
        depth = max(self.crossing + 5, math.ceil(_HISTORY_SECONDS / period))
        self.history = min(max(depth, _HISTORY_BOUNDS[0]), _HISTORY_BOUNDS[1])

    def listed_tracks(self, step: int) -> Records:
        """The tracks that are known before any scan, at the end of `step`."""
        return self.no_tracks

    @abstractmethod
    def predict(self, tracks: Records) -> Records:
        """The tracks a period later."""

    @abstractmethod
    def update(self, prior: Records, sites: Records, step: int) -> Records:
        """The prior times a step's sites, with the tracks that they start."""

    @abstractmethod
    def cull(self, tracks: Records, step: int, horizon: Box) -> Records:
        """End and merge tracks, by rules that depend on the tracks alone."""

    @abstractmethod
    def estimate(self, tracks: Records, step: int, heard: int) -> Estimate:
        """What users should see. `heard` is the latest step from which all sensors have spoken."""

    @abstractmethod
    def any_within(self, sites: Records, tracks: Records, horizon: Box) -> bool:
        """Whether any site lies in the horizon, or is about one of the tracks."""

    @abstractmethod
    def sites_are_sound(self, sites: Records, shaped: int) -> bool:
        """Whether a node could have written a block's numbers."""

    @abstractmethod
    def offers(self, tracks: Records, step: int) -> tuple[Records, Annex | None]:
        """The tracks that are worth offering to neighbours for repair, as a message holds them."""

    @abstractmethod
    def offered(self, message: SiteMessage) -> Records | None:
        """The tracks that a message offers, or None if a node could not hold them."""

    @abstractmethod
    def lacks_any(self, tracks: Records, offers: Records) -> bool:
        """Whether any offer is unknown here, or better than this node's."""

    @abstractmethod
    def bar_ended(self, earlier: Records, offers: Records, welcome: Records) -> None:
        """Clear `welcome` for each offer that has not been seen since it was among `earlier`."""

    @abstractmethod
    def adopt(self, tracks: Records, offers: Records, welcome: Records) -> Records:
        """Take in the better of a neighbour's tracks, and the unknown ones that are `welcome`."""

    def sightings(self, sites: Records, tracks: Records) -> Floats:
        """Where each site alone puts its object's centre, and the variance an axis; or NaN."""
        return np.full((len(sites), 3), np.nan)

    def disagreement(self, message: SiteMessage) -> str | None:
        """How the sender's settings for this model differ from this node's, if they do."""
        return None
