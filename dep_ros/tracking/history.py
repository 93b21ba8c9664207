"""The last few steps' sites, and the tracks that follow from them.

The tracks are a pure function of the oldest prior and of the sites and offers held. Whatever comes
late is put in its own step, and the steps since are filtered again, with no sampling.
"""

from dataclasses import dataclass, field

import numpy as np

from dep_ros.base.limits import MAX_BLOCKS_A_MESSAGE
from dep_ros.inference.records import Records, join
from dep_ros.tracking.message import SiteBlock
from dep_ros.tracking.model import Model
from dep_ros.tracking.scan import EVERYWHERE


@dataclass(slots=True)
class Step:
    """The site table of one step."""

    prior: Records
    posterior: Records
    blocks: dict[tuple[str, int], SiteBlock] = field(default_factory=dict)
    sensors: set[str] = field(default_factory=set)  # that have a block
    offers: dict[str, Records] = field(default_factory=dict)  # neighbours' tracks, by sender
    delay: int = 0  # the most steps by which a scan's first sites were late, while this was newest


class History:
    """The steps from `oldest` to `newest`, and what neighbours have sent ahead of them."""

    def __init__(self, model: Model, step: int) -> None:
        """Start with the listed objects, if any, at the end of `step`."""
        self.oldest = self.newest = self._first = step
        self.horizon = EVERYWHERE
        self._model = model
        self._steps = {step: Step(model.listed_tracks(step), model.no_tracks)}
        self._stale = step  # the first step whose posterior is out of date

    def __getitem__(self, step: int) -> Step:
        if (held := self._steps.get(step)) is None:
            held = self._steps[step] = Step(self._model.no_tracks, self._model.no_tracks)
        return held

    def extend(self, step: int) -> None:
        """Predict up to `step`, and forget the steps that have grown too old."""
        while self.newest < step:
            tracks = self.posterior(self.newest)
            self.newest += 1
            self[self.newest].prior = self._model.predict(tracks)
            self._stale = self.newest
            if self.newest - self.oldest > self._model.history:
                del self._steps[self.oldest]
                self.oldest += 1

    @property
    def complete(self) -> int:
        """The latest step from which every sensor has probably been heard."""
        return self.newest - max(self[self.newest].delay, self[self.newest - 1].delay)

    def put(self, block: SiteBlock) -> int:
        """Keep a block if it is its scan's newest. Returns how many versions it is ahead by."""
        sensor, number, scan, version, _, _ = block
        step, key = self._steps.get(number) or self[number], (sensor, scan)
        if held := step.blocks.get(key):
            if version <= held.version:
                return version - held.version
            version -= held.version
        elif len(step.blocks) < MAX_BLOCKS_A_MESSAGE and (
            self.horizon is EVERYWHERE or self._is_of_interest(block)
        ):
            step.sensors.add(sensor)
            if number < self.newest:
                newest = self._steps[self.newest]
                newest.delay = max(newest.delay, self.newest - number)
        else:
            return -1
        step.blocks[key] = block
        if number < self._stale:
            self._stale = number
        return version

    def offer(self, step: int, sender: str, tracks: Records) -> None:
        """Note a neighbour's tracks as of `step`, unless they are known to add nothing."""
        if step > self.newest or self._model.lacks_any(self[step].posterior, tracks):
            self[step].offers[sender] = tracks
            self._stale = min(self._stale, step)

    def prior(self, step: int, patience: int) -> Records:
        """A step's prior. It takes in what came late only if that is within `patience` steps."""
        if step - patience <= self._stale < step:
            self.posterior(step - 1)
        return self._steps[step].prior

    def posterior(self, step: int) -> Records:
        while self._stale <= step:
            number, self._stale = self._stale, self._stale + 1
            tracks = self._steps[number].posterior = self._filter(number)
            if number < self.newest:
                self._steps[number + 1].prior = self._model.predict(tracks)
        return self._steps[step].posterior

    def _is_of_interest(self, block: SiteBlock) -> bool:
        if block.sensor == self._model.settings.name:
            return True
        return self._model.any_within(block.sites, self._steps[self.newest].prior, self.horizon)

    def _filter(self, number: int) -> Records:
        model, step = self._model, self._steps[number]
        # One order of summation, so that equal tables give equal bits.
        sites = join([step.blocks[key].sites for key in sorted(step.blocks)], model.site_type)
        tracks = model.update(step.prior, sites, number)
        for _, offers in sorted(step.offers.items()) if step.offers else ():
            if model.lacks_any(tracks, offers):
                tracks = model.adopt(tracks, offers, self._welcome(offers, number))
        return model.cull(tracks, number, self.horizon)

    def _welcome(self, offers: Records, number: int) -> Records:
        """Which offers may bring in a track that this node lacks.

        Not those of a track that ended here, unless it has been seen since: the sender has yet
        to hear of its end. A sighting older than the history can't be checked for that.
        """
        newcomer = self.oldest == self._first
        welcome: Records = np.full(len(offers), newcomer) | (offers["seen"] > self.oldest)
        for earlier in range(self.oldest, number):
            self._model.bar_ended(self._steps[earlier].posterior, offers, welcome)
        return welcome
