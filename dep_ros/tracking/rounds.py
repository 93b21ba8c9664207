"""What a node does in a step: refine its sites, send, take in what it hears, and report."""

from typing import Any

from dep_ros.base.health import Health
from dep_ros.inference.records import NO_TRACKS, Records
from dep_ros.tracking.estimate import Estimate
from dep_ros.tracking.history import History
from dep_ros.tracking.links import Links
from dep_ros.tracking.message import SiteBlock, SiteMessage, serialised_size
from dep_ros.tracking.model import Model
from dep_ros.tracking.observer import Observer
from dep_ros.tracking.scan import Scan, box_around
from dep_ros.tracking.steps import LONGEST_GAP

_OFFER_EVERY = 3  # steps, on calm links


class Rounds:
    """One unbroken run of steps. The tracker says when each thing happens.

    Once the sites have settled, a node numbers its message as the step's last, so that nobody
    waits for another. From then on it sends only if there is news.
    """

    def __init__(
        self, model: Model, links: Links, observer: Observer[Any], health: Health, first_step: int
    ) -> None:
        self.step = first_step - 1  # the one under way, or else the last
        self.is_open = False
        self.round = self.messages_sent = self.bytes_sent = 0  # in that step
        self.missed = 0  # its rounds that were not answered in time
        self.has_settled = False
        self.history = History(model, self.step)
        self._model, self._links, self._observer, self._health = model, links, observer, health
        self._wire_version = model.wire_version  # the widest that it has to relay
        self._name = model.settings.name
        self._heading = self._name, model.settings.frame, model.period, model.cell_size
        self._table = self.history[self.step]
        self._awaited: set[str] = set()  # the sensors whose sites the step should hold
        self._crossing = 0  # rounds in which they all come, if none is missed
        self._has_late_scans = False
        self._has_news = False  # since the own sites last held
        period = model.settings.period
        for number, listed in enumerate(model.settings.objects or (), start=1):
            if listed.time is not None and abs(listed.time / period - self.step) > LONGEST_GAP:
                health.warn(
                    "object time",
                    f"Object {number}'s `time` is {listed.time:.3f}, but tracking starts at "
                    f"{first_step * period:.3f}, so the list says little about where it is. "
                    "`time` is on the scans' clock; leave it out to mean the start.",
                )

    def add_scan(self, scan: Scan, step: int) -> None:
        self._observer.add(scan, step)
        self._has_late_scans |= step <= self.step
        if (horizon := self._model.settings.horizon) is not None:
            self.history.horizon = box_around(scan.coverage, horizon)

    def merge(self, message: SiteMessage, offers: Records) -> None:
        """Keep what is new in a neighbour's message, and queue it for the other neighbours."""
        history, links, name = self.history, self._links, self._name
        holders = (message.sender,) + message.audience  # noqa: RUF005
        if message.wire_version > self._wire_version:
            self._wire_version = message.wire_version
        for block in message.blocks:
            if block.step < history.oldest:
                self._health.drop("stale site")
            elif block.sensor != name:
                ahead = history.put(block)
                if ahead > 0:
                    self._has_news = True
                    links.queue(block, holders, ahead == block.version)
                elif ahead == 0:
                    links.note_holders(block, holders)
        if len(offers) and message.step > history.oldest:
            history.offer(message.step - 1, message.sender, offers)

    def begin(self, step: int) -> None:
        self.step, self.is_open, self.has_settled, self._has_news = step, True, False, True
        self.round = self.messages_sent = self.bytes_sent = self.missed = 0
        self.history.extend(step)
        self._observer.forget(before=self.history.oldest)
        self._links.open(step)
        settings, last, self._table = self._model.settings, self._table, self.history[step]
        self._awaited = last.sensors.union(settings.nodes)
        self._crossing = settings.diameter + len(self._awaited) - len(settings.nodes)

    @property
    def is_idle(self) -> bool:
        """Whether another round would do nothing."""
        return self.has_settled and not (self._has_news or self._has_late_scans)

    def send(self) -> SiteMessage | None:
        """The next round's message, if any. Only some methods pass one on with no EP iteration."""
        model, links = self._model, self._links
        if self._has_late_scans:
            self._catch_up()
        iterates = self.round % model.messages_an_iteration == 0
        self.round += 1
        # On lossy links, sites that hold are sent again, in place of any that were lost.
        insists = links.steps_of_doubt > 0 and not self.has_settled
        if iterates and (insists or (self._has_news and self._is_worth_refining())):
            renewed = self._observer.refine(self.history, self.step, insists)
            for block in renewed:
                links.queue(block)
            self._has_news = bool(renewed)
        blocks = links.take_blocks()
        if self.has_settled:
            if not blocks:
                return None
        elif iterates and not (self._has_news or insists):
            self.has_settled = self._is_all_said(blocks)
        offers, annex = NO_TRACKS, None
        if self.round == 1 and links.linked and self._offers_are_due():
            offers, annex = model.offers(self.history.posterior(self.step - 1), self.step)
        round_ = model.messages if self.has_settled else self.round
        content = self.step, round_, links.live, blocks, offers, self._wire_version, annex
        message = SiteMessage._make(self._heading + content)
        size = serialised_size(message)
        self.messages_sent += 1
        self.bytes_sent += size
        self._health.bytes_sent += size
        self._health.messages_sent += 1
        return message

    def end(self) -> Estimate:
        if self._has_late_scans:
            self._catch_up()
        self._observer.conclude(self.step)
        self._links.close()
        self.is_open = False
        self._health.steps += 1
        tracks, heard = self.history.posterior(self.step), self.history.complete
        return self._model.estimate(tracks, self.step, heard)

    def _offers_are_due(self) -> bool:
        """While nothing goes missing, neighbours hold the same tracks, but for horizons."""
        calm = self._links.are_calm and self._model.settings.horizon is None
        return not calm or self.step % _OFFER_EVERY == 0

    def _is_all_said(self, relayed: tuple[SiteBlock, ...]) -> bool:
        """Whether every sensor's sites have come, or had time to.

        A node with no sites of its own has only those that it relays to judge by.
        """
        if self.round == 1 or not self._has_heard_all():
            return False
        has_own = self._name in self._table.sensors
        return has_own or not any(b.version > 1 and b.step == self.step for b in relayed)

    def _has_heard_all(self) -> bool:
        return self._awaited <= self._table.sensors or (
            self.round > self._crossing and not self.missed
        )

    def _is_worth_refining(self) -> bool:
        """Sites that are refined while others are on their way would only be refined again."""
        last = self._model.messages
        return self.round in (1, last) or self._crossing >= last or self._has_heard_all()

    def _catch_up(self) -> None:
        self._has_late_scans, self._has_news = False, True
        for block in self._observer.catch_up(self.history):
            self._links.queue(block)
