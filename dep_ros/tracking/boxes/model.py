"""The boxes model: the numbers that follow from its settings, and its kernels."""

import math

import numpy as np

from dep_ros.config.classes import UNKNOWN
from dep_ros.config.settings import NodeSettings
from dep_ros.inference import repair
from dep_ros.inference.boxes import lifecycle, offers
from dep_ros.inference.boxes import sites as box_sites
from dep_ros.inference.boxes.fusion import update
from dep_ros.inference.boxes.motion import predict
from dep_ros.inference.boxes.records import BOX_SITE, NO_BOXES
from dep_ros.inference.jit import pinned
from dep_ros.inference.records import Floats, Records
from dep_ros.inference.roster import epoch_of
from dep_ros.tracking.boxes.table import ClassTable, Labels
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.message import Annex, SiteMessage
from dep_ros.tracking.model import Model
from dep_ros.tracking.scan import Box

_predict, _update = pinned(predict), pinned(update)
_cull, _reportable = pinned(lifecycle.cull), pinned(lifecycle.reportable)
_part_pairs = pinned(lifecycle.part_pairs)
_pack, _unpack = pinned(offers.pack), pinned(offers.unpack)
_sites_are_sound, _summaries_are_sound = pinned(box_sites.are_sound), pinned(repair.are_sound)
_lacks_any = pinned(repair.lacks_any)

_BIRTH_LOG_ODDS = -4.0
_LIFETIME = 60.0  # s
_MOST_PRECISION = 1e8  # of a position, per m²


class BoxesModel(Model):
    """An object is a box with a heading, a size and a class."""

    wire_version, readable_versions, site_type, no_tracks = 2, (2,), BOX_SITE, NO_BOXES

    def __init__(self, settings: NodeSettings) -> None:
        super().__init__(settings)
        self.classes, self.labels = ClassTable(settings.classes), Labels()
        self._table = self.classes.rows
        self._survival = math.exp(-settings.period / (settings.births.lifetime or _LIFETIME))

    def predict(self, tracks: Records) -> Records:
        return _predict(tracks, self._table, self.period, self._survival)

    def update(self, prior: Records, sites: Records, step: int) -> Records:
        epoch = epoch_of(step)
        tracks = _update(prior, sites, step, (epoch, _BIRTH_LOG_ODDS), self._table, self.period)
        return _part_pairs(tracks, self._table, step, (epoch, self.cell_size))

    def cull(self, tracks: Records, step: int, horizon: Box) -> Records:
        return _cull(tracks, step - self.crossing, self._table, self.period, horizon)

    def estimate(self, tracks: Records, step: int, heard: int) -> Estimate:
        above = self.settings.births.report_above
        ids, means, covariances, existence, boxes, kinds = _reportable(
            tracks, heard, self.period, above
        )
        names, texts = self.classes.labels, self.labels.texts
        classes = [
            texts.get(code) or (names[kind] if kind >= 0 else UNKNOWN)
            for kind, code in kinds.tolist()
        ]
        time = step * self.period
        return Estimate(time, ids, means, covariances, existence, boxes, tuple(classes))

    def any_within(self, sites: Records, tracks: Records, horizon: Box) -> bool:
        return box_sites.any_within(sites, tracks, horizon)

    def sightings(self, sites: Records, tracks: Records) -> Floats:
        return box_sites.sightings(sites, tracks)

    def sites_are_sound(self, sites: Records, shaped: int) -> bool:
        return _sites_are_sound(sites, shaped, self.period)

    def offers(self, tracks: Records, step: int) -> tuple[Records, Annex]:
        summaries, words = _pack(tracks, step)
        text = self.labels.to_text(set(tracks["label"].tolist())) if self.labels.texts else ""
        return summaries, Annex(self.classes.digest, text, words)

    def offered(self, message: SiteMessage) -> Records | None:
        summaries, annex = message.tracks, message.annex
        if annex is None:
            return None if len(summaries) else NO_BOXES
        if not _summaries_are_sound(summaries, message.step - 1, _MOST_PRECISION):
            return None
        tracks, sound = _unpack(summaries, np.array(annex.numbers, np.float32), len(self._table))
        if not sound:
            return None
        self.labels.learn(annex.text)
        return tracks

    def lacks_any(self, tracks: Records, offers: Records) -> bool:
        return _lacks_any(tracks, offers)

    def bar_ended(self, earlier: Records, offers: Records, welcome: Records) -> None:
        repair.bar_ended(earlier, offers, welcome)

    def adopt(self, tracks: Records, offers: Records, welcome: Records) -> Records:
        return repair.adopt(tracks, offers, welcome)

    def disagreement(self, message: SiteMessage) -> str | None:
        same = message.annex is None or message.annex.code == self.classes.digest
        return None if same else "has other `classes` than this node"
