"""The numbers that follow from a node's settings, worked out once."""

import math

import numpy as np

from dep_ros.base.limits import MAX_PRECISION
from dep_ros.config.settings import NodeSettings
from dep_ros.inference.jit import pinned
from dep_ros.inference.points.births import Lattice
from dep_ros.inference.points.iteration import Tuning
from dep_ros.inference.points.motion import predict
from dep_ros.inference.records import TRACK, Records

_predict = pinned(predict)

_CELL_IN_NOISE_STDS = 2.5
_GRID_IN_NOISE_STDS = 6.0
_BIRTHS_A_CELL_A_STEP = 5e-5
_LIFETIME_IN_STEPS = 50
# What a candidate must gain in log odds to see another step. Every node pays for it, so the more
# nodes, the more it must show. One that falls the full margin short gets no more rounds.
_MARGIN_A_PEER, _MARGIN = 0.5, 2.0
_FLOOR, _DAMPING = -0.9, 0.5
_LISTED_LOG_ODDS = 7.0
_LEAST_DOUBT, _DOUBT_OVER_ENDS = 0.05, 2.5
_DEADLINES_SHARE = 0.8  # of a period
_HISTORY_SECONDS = 0.5
_HISTORY_BOUNDS = (5, 50)  # steps


class Model:
    """The priors, thresholds and time limits of one node."""

    def __init__(self, settings: NodeSettings) -> None:
        births, motion, period = settings.births, settings.motion, settings.period
        self.settings = settings
        self.cell_size = births.cell_size or _CELL_IN_NOISE_STDS * settings.sensor.noise_std
        self.grid_size = _GRID_IN_NOISE_STDS * settings.sensor.noise_std  # for gating
        cell_area = self.cell_size**2

        birth_odds = _BIRTHS_A_CELL_A_STEP
        if births.density is not None:
            birth_odds = min(births.density * cell_area * period, 0.1)
        self.lattice = Lattice(self.cell_size, math.log(birth_odds), motion.speed_std)
        margin = min(_MARGIN_A_PEER * max(len(settings.nodes) - 1, 0), _MARGIN)
        self.end_below = min(self.lattice.log_odds + margin, -3.0)
        self.survival = math.exp(-period / (births.lifetime or _LIFETIME_IN_STEPS * period))
        self.stride = period * (2.0 * motion.speed_std + math.sqrt(motion.process_noise * period))
        self.max_variance = 1e8 * cell_area
        self.max_precision = MAX_PRECISION / cell_area

        sampler = settings.sampler
        guard = (_FLOOR, _DAMPING) if sampler.site_update == "guarded" else (-math.inf, 0.0)
        self.tuning = Tuning(
            sampler.sweeps, sampler.burn_in, *guard, self.end_below - _MARGIN, self.max_precision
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

    def predict(self, tracks: Records, seconds: float | None = None) -> Records:
        """The tracks some seconds later; by default, a period."""
        settings = self.settings
        seconds = settings.period if seconds is None else seconds
        noise = settings.motion.process_noise
        return _predict(tracks, seconds, noise, self.survival, self.max_variance)

    def sure_after(self, steps: int) -> float:
        """The existence that a well-held track keeps through some steps without a scan."""
        ended = 1.0 - self.survival ** max(steps, 1)
        return 1.0 - max(_DOUBT_OVER_ENDS * ended, _LEAST_DOUBT)

    def listed_tracks(self, step: int) -> Records:
        """The listed objects as tracks at the end of `step`."""
        objects = self.settings.objects or ()
        tracks = np.zeros(len(objects), TRACK)
        tracks["id"] = np.arange(1, len(objects) + 1)
        tracks["born"] = tracks["seen"] = step
        tracks["log_odds"] = _LISTED_LOG_ODDS
        for k, listed in enumerate(objects):
            tracks["mean"][k] = *listed.position, *listed.velocity
            deviations = np.repeat([listed.position_std, listed.velocity_std], 2)
            tracks["covariance"][k] = np.diag(deviations**2)
            if listed.time is not None:
                age = step * self.settings.period - listed.time
                tracks[k : k + 1] = self.predict(tracks[k : k + 1], age)
        return tracks
