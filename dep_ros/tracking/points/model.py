"""The paper's model: the numbers that follow from its settings, and its kernels."""

import math

import numpy as np

from dep_ros.base.limits import MAX_PRECISION
from dep_ros.config.settings import NodeSettings
from dep_ros.inference import repair
from dep_ros.inference.jit import pinned
from dep_ros.inference.points import lifecycle
from dep_ros.inference.points.births import Lattice
from dep_ros.inference.points.iteration import Tuning
from dep_ros.inference.points.motion import predict
from dep_ros.inference.points.sites import any_within, are_sound
from dep_ros.inference.records import NO_TRACKS, SITE, TRACK, Floats, Records
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.integrity.point_sightings import sightings
from dep_ros.tracking.message import DOPPLER_WIRE_VERSION, WIRE_VERSION, SiteMessage
from dep_ros.tracking.model import Model
from dep_ros.tracking.scan import Box

_predict, _update, _cull = pinned(predict), pinned(lifecycle.update), pinned(lifecycle.cull)
_confirmed, _reportable = pinned(lifecycle.confirmed), pinned(lifecycle.reportable)
_sites_are_sound, _offers_are_sound = pinned(are_sound), pinned(repair.are_sound)
_lacks_any, _sightings = pinned(repair.lacks_any), pinned(sightings)
_bar_ended, _adopt = pinned(repair.bar_ended), pinned(repair.adopt)

_GRID_IN_NOISE_STDS = 6.0
_BIRTHS_A_CELL_A_STEP = 5e-5
_LIFETIME_IN_STEPS = 50
# What a candidate must gain in log odds to see another step. Every node pays for it, so the more
# nodes, the more it must show. One that falls the full margin short gets no more rounds.
_MARGIN_A_PEER, _MARGIN = 0.5, 2.0
_FLOOR, _DAMPING = -0.9, 0.5
_LISTED_LOG_ODDS = 7.0
_LEAST_DOUBT, _DOUBT_OVER_ENDS = 0.05, 2.5


class PointsModel(Model):
    """An object is a round cloud of points."""

    site_type, no_tracks = SITE, NO_TRACKS
    readable_versions = WIRE_VERSION, DOPPLER_WIRE_VERSION

    def __init__(self, settings: NodeSettings) -> None:
        super().__init__(settings)
        self.wire_version = DOPPLER_WIRE_VERSION if settings.sensor.doppler else WIRE_VERSION
        births, motion, period = settings.births, settings.motion, settings.period
        self.grid_size = _GRID_IN_NOISE_STDS * settings.sensor.noise_std  # for gating
        self._process_noise, self._report_above = motion.process_noise, births.report_above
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
        faint = self.end_below - _MARGIN, self.end_below
        self.tuning = Tuning(sampler.sweeps, sampler.burn_in, *guard, *faint, self.max_precision)

    def predict(self, tracks: Records, seconds: float | None = None) -> Records:
        """The tracks some seconds later; by default, a period."""
        seconds = self.period if seconds is None else seconds
        return _predict(tracks, seconds, self._process_noise, self.survival, self.max_variance)

    def update(self, prior: Records, sites: Records, step: int) -> Records:
        return _update(prior, sites, step, self.lattice)

    def cull(self, tracks: Records, step: int, horizon: Box) -> Records:
        return _cull(
            tracks, step, self.crossing, self.cell_size, self.end_below, horizon, self.stride
        )

    def estimate(self, tracks: Records, step: int, heard: int) -> Estimate:
        reported = _reportable(tracks, heard, self.cell_size, self._report_above)
        return Estimate(step * self.period, *reported)

    def any_within(self, sites: Records, tracks: Records, horizon: Box) -> bool:
        return any_within(sites, tracks, horizon)

    def sites_are_sound(self, sites: Records, shaped: int) -> bool:
        return _sites_are_sound(sites, shaped, self.period, self.max_precision)

    def offers(self, tracks: Records, step: int) -> tuple[Records, None]:
        return _confirmed(tracks), None

    def offered(self, message: SiteMessage) -> Records | None:
        offers = message.tracks
        sound = not len(offers) or _offers_are_sound(offers, message.step - 1, self.max_precision)
        return offers if sound else None

    def lacks_any(self, tracks: Records, offers: Records) -> bool:
        return _lacks_any(tracks, offers)

    def bar_ended(self, earlier: Records, offers: Records, welcome: Records) -> None:
        _bar_ended(earlier, offers, welcome)

    def adopt(self, tracks: Records, offers: Records, welcome: Records) -> Records:
        return _adopt(tracks, offers, welcome)

    def sightings(self, sites: Records, tracks: Records) -> Floats:
        return _sightings(sites, self.cell_size)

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
            place, speed = listed.position_std**2, listed.velocity_std**2
            tracks["covariance"][k].flat[::5] = place, place, speed, speed
            if listed.time is not None:
                age = step * self.settings.period - listed.time
                tracks[k : k + 1] = self.predict(tracks[k : k + 1], age)
        return tracks
