"""One sensor's whole tracker. It does no I/O, so live nodes and the runner can both drive it."""

import math
from collections.abc import Iterable
from time import perf_counter

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.tracking.clock import StampClock
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.integrity.watch import Watch
from dep_ros.tracking.links import Links
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.models import model_and_observer
from dep_ros.tracking.rounds import Rounds
from dep_ros.tracking.scan import Scan
from dep_ros.tracking.screening import Fault, Screen
from dep_ros.tracking.seniority import Seniority
from dep_ros.tracking.steps import LAST_SECOND, LONGEST_GAP, STAMP_TOLERANCE, step_of

Output = SiteMessage | StepResult

# Periods after a step's end for its last scans to arrive; and for one that is known to be coming.
_GRACE, _LONG_GRACE = 0.1, 0.5
_SKEW_ADVICE = "Synchronise the clocks, or set `stamps: arrival` on the sensor that is off."
_LAG_ADVICE = "A computer is overloaded, or a link or a process stalled."
# A neighbour that was in step this many seconds ago has fallen behind; its clock is not to blame.
_LONGEST_LAG = 30.0
_STEPS_TO_FIND_THE_CLOCK = 2
_STEPS_TO_RECOVER = 3  # after a gap, until the tracks are reported again
_LOAD_ADVICE = "Lengthen `period`, or lower `rounds` or `sampler.sweeps`, if this goes on."


class Tracker:
    """Scans, messages and the time go in; messages and estimates come out of `advance`.

    This class keeps the time: it decides when each round is due, and which stamps to believe.
    `now` is always the node's own clock in seconds. It need not agree with the scans' stamps.
    """

    def __init__(self, settings: NodeSettings, health: Health | None = None) -> None:
        self.settings = settings
        self.health = Health() if health is None else health
        self.resets = 0
        self._model, self._observer = model_and_observer(settings, self.health)
        self._clock = StampClock(settings.period)
        self._links = Links(settings)
        self._screen = Screen(self._model, self.health)
        self._watch = Watch(self._model, self.health)
        self._seniority = Seniority(settings)
        self._rounds: Rounds | None = None  # until the time is known
        self._now = self._deadline = -math.inf
        self._began = self._nominal_start = -math.inf  # of the open step
        self._timed = 0, -1  # the last step whose start was worked out, and the clock's edition
        self._start_of_timed = self._due_time = 0.0
        self._first_step = 0  # of these rounds
        self._heard_step = 0  # of the last message in step with this node
        self._in_step_at: dict[str, float] = {}  # when each neighbour last was
        self._doubts_a_backlog = False
        self._reported = self._steps_to_recover = 0  # tracks in the last result; steps left
        self._seconds = 0.0

    @property
    def live_neighbours(self) -> tuple[str, ...]:
        return self._links.live

    @property
    def deaf_neighbours(self) -> tuple[str, ...]:
        """Those that this node hears, but that don't hear it."""
        return self._links.deaf

    @property
    def cell_size(self) -> float:
        """The spacing of the birth lattice in force."""
        return self._model.cell_size

    @property
    def guests(self) -> tuple[str, ...]:
        """The unlisted sensors whose sites are accepted just now."""
        return self._screen.guests

    def admits(self, name: str) -> bool:
        """Whether a node is listed, or can be one of the guests. Ask again to keep its place."""
        return self._screen.admits(name)

    def set_neighbours(self, names: Iterable[str]) -> None:
        self._links.configure(names)

    def set_members(self, nodes: tuple[str, ...], diameter: int) -> None:
        """Change who is in the network. The tracks stay."""
        self.settings = self.settings.model_copy(update={"nodes": nodes, "diameter": diameter})
        # A model holds only what follows from the settings, and the history holds the model.
        vars(self._model).update(vars(model_and_observer(self.settings, Health())[0]))
        self._screen = Screen(self._model, self.health)
        self._links.settings = self.settings

    def reset(self) -> None:
        """Forget the tracks and the time. What was learned of the sensor stays."""
        self.resets += 1
        self._rounds = None
        self._reported = 0
        self._in_step_at.clear()
        self._clock.unset()
        self._links.reset()
        self._observer.forget()
        self._watch.forget()

    def add_scan(self, scan: Scan, now: float) -> None:
        started = perf_counter()
        self._follow_clock(now)
        self.health.scans += 1
        if not abs(scan.stamp) < LAST_SECOND:
            self.health.drop("bad stamp", warning=f"A scan is stamped {scan.stamp}. {_SKEW_ADVICE}")
            return
        scan = self._watch.mended(scan)
        self._clock.measure(scan.stamp, now)
        if self._is_plausible(scan.stamp, now):
            self._accept(scan, now)
        else:
            self._doubt(scan, now)
        self._seconds += perf_counter() - started

    def receive(self, message: SiteMessage, now: float) -> None:
        started = perf_counter()
        if now != self._now:
            self._follow_clock(now)
        checked = self._screen.check(message, self._links.configured)
        if isinstance(checked, Fault):
            self._refuse(message.sender, checked)
        elif rounds := self._rounds_for(message, now):
            self._links.hear(message, self._model.messages)
            has_content = message.blocks or len(message.tracks)
            if has_content and message.sender in self._links.at(message.step):
                rounds.merge(*self._watch.heeded(*checked))
        self._seconds += perf_counter() - started

    def advance(self, now: float) -> list[Output]:
        """Do all that is due. Call it after each input, and at `wake_time`."""
        if now != self._now:
            self._follow_clock(now)
        outputs: list[Output] = []
        if (rounds := self._rounds) is None:
            return outputs
        started, links, last_round = perf_counter(), self._links, self._model.messages
        next_is_due = self._is_due(rounds.step + 1, now)
        while rounds.is_open or next_is_due or self._has_its_scans(rounds.step + 1, now):
            if not rounds.is_open:
                self._begin(rounds, now, early=not next_is_due)
                next_is_due, goes_on = self._is_due(rounds.step + 1, now), True
            elif links.reached >= (rounds.step, rounds.round):
                all_are_done = rounds.is_idle and links.reached >= (rounds.step, last_round)
                goes_on = not (all_are_done or (next_is_due and self._sheds_rounds(rounds, now)))
            elif next_is_due or now >= self._deadline:
                rounds.missed += 1
                goes_on = not next_is_due
            else:
                break

            if goes_on and rounds.round < last_round:
                if (message := rounds.send()) is not None:
                    outputs.append(message)
                self._deadline = self._deadline_after(rounds, now)
            else:
                result = self._end_step(rounds, started)
                if self._is_fit_to_report(result):
                    outputs.append(result)
                started = perf_counter()
        self._seconds += perf_counter() - started
        return outputs

    def wake_time(self) -> float | None:
        """When `advance` next has something to do, if nothing comes in before."""
        if self._rounds is None:
            return None
        next_step = self._start_time(self._rounds.step + 1)
        return min(next_step, self._deadline) if self._rounds.is_open else next_step

    def finish(self) -> list[Output]:
        """Complete every step that holds a scan, without waiting for anyone."""
        outputs: list[Output] = []
        while self.has_yet_to_end(self.last_scan_step):
            self._now = max(self._now, self.wake_time() or self._now)
            outputs += self.advance(self._now)
        return outputs

    @property
    def last_scan_step(self) -> int | None:
        return self._observer.last_step

    def has_yet_to_end(self, step: int | None) -> bool:
        """Whether a step is under way here, or soon will be."""
        if step is None or self._rounds is None:
            return False
        ended = self._rounds.step - self._rounds.is_open
        return ended < step <= ended + 2 * self._model.history

    def _start_time(self, step: int) -> float:
        if self._timed != (step, self._clock.edition):
            self._time(step)
        return self._start_of_timed

    def _is_due(self, step: int, now: float) -> bool:
        if self._timed != (step, self._clock.edition):
            self._time(step)
        return now >= self._due_time

    def _time(self, step: int) -> None:
        """Work out when a step starts, unless a scan stamped at or after its end brings it on."""
        clock, period = self._clock, self._model.period
        expected = step - 1 < (clock.next_stamp - STAMP_TOLERANCE) / period <= step
        start = clock.when((step + (_LONG_GRACE if expected else _GRACE)) * period)
        is_complete = clock.newest_stamp >= step * period - STAMP_TOLERANCE
        self._timed = step, clock.edition
        self._start_of_timed, self._due_time = start, -math.inf if is_complete else start

    def _has_its_scans(self, step: int, now: float) -> bool:
        """Whether a step that is not yet due can start, as no more of its scans will come."""
        clock, period = self._clock, self._model.period
        if clock.earliest_stamp > step * period + STAMP_TOLERANCE:
            if clock.newest_stamp > (step - 1) * period + STAMP_TOLERANCE:
                return True
            return self._links.latest_step >= step and clock.time(now) > (step - 1) * period
        is_silent = clock.newest_stamp < (step - 1 - self._model.history) * period
        return is_silent and self._links.latest_step >= step

    def _begin(self, rounds: Rounds, now: float, early: bool) -> None:
        rounds.begin(self._next_step(rounds, now))
        self._began = now
        # Neighbours whose scans come later can't answer before then.
        self._nominal_start = self._start_time(rounds.step) if early else now

    def _sheds_rounds(self, rounds: Rounds, now: float) -> bool:
        """Two steps behind, a node sheds the rest of its rounds, if rounds take any time."""
        sheds = now > self._began and self._is_due(rounds.step + 2, now)
        if sheds and rounds.round < self._model.messages and not rounds.has_settled:
            warning = f"A step was cut short to keep up with the scans. {_LOAD_ADVICE}"
            self.health.warn("skipped round", warning)
        return sheds

    def _next_step(self, rounds: Rounds, now: float) -> int:
        """The one after the last, or the latest if the node has fallen far behind."""
        latest = math.floor(self._clock.time(now) / self._model.period - _GRACE)
        behind = latest - rounds.step - 1
        if behind < self._model.history:
            return rounds.step + 1
        warning = f"Skipped {behind} steps to catch up with the scans. {_LOAD_ADVICE}"
        self.health.drop("skipped step", behind, warning)
        self._steps_to_recover = self._steps_to_recover or _STEPS_TO_RECOVER + 1
        return latest

    def _deadline_after(self, rounds: Rounds, now: float) -> float:
        if rounds.round == self._model.messages > 1 and rounds.missed == rounds.round - 1:
            return math.inf  # the links are slow, so listen until the next step is due
        start = now if now > self._nominal_start else self._nominal_start
        return start + self._model.deadline / self._clock.rate

    def _end_step(self, rounds: Rounds, started: float) -> StepResult:
        if not rounds.has_settled and (skipped := self._model.messages - rounds.round):
            self.health.drop("skipped round", skipped)
        estimate, live = rounds.end(), self._links.live
        self._watch.review(rounds.history)
        self._seniority.count_step(bool(live))
        seconds, self._seconds = self._seconds + perf_counter() - started, 0.0
        sent, answered = rounds.messages_sent, max(rounds.messages_sent - rounds.missed, 0)
        return StepResult(estimate, sent, answered, live, rounds.bytes_sent, seconds)

    def _is_fit_to_report(self, result: StepResult) -> bool:
        """Just after a gap, tracks that are missing have not gone: they are yet to be found."""
        count = len(result.estimate.ids)
        if self._steps_to_recover:
            self._steps_to_recover = self._steps_to_recover - 1 if count < self._reported else 0
            if self._steps_to_recover:
                self.health.drop("skipped step")
                return False
        self._reported = count
        return True

    def _refuse(self, sender: str, fault: Fault) -> None:
        theirs, ours, is_tracking = fault.cell_size, self.cell_size, self._rounds is not None
        if theirs is None or not self._seniority.yields_to(sender, theirs, ours, is_tracking):
            self.health.drop(fault.reason, warning=fault.warning)
            return
        self.health.retract(fault.reason)
        self.health.warn(
            "lattice",
            f"Took the running network's `births.cell_size`, {theirs!r}, from {sender}. "
            "Put it in the network file to keep it.",
        )
        births = self.settings.births.model_copy(update={"cell_size": theirs})
        self.settings = self.settings.model_copy(update={"births": births})
        self._model, self._observer = model_and_observer(self.settings, self.health)
        self._screen, self._watch = (
            Screen(self._model, self.health),
            Watch(self._model, self.health),
        )
        self.reset()

    def _rounds_for(self, message: SiteMessage, now: float) -> Rounds | None:
        """The rounds, if the message is in step with them.

        A node whose sensor is silent takes its time from its neighbours. No other can be dragged.
        """
        rounds, period, depth = self._rounds, self._model.period, self._model.history
        if rounds is not None:
            step = rounds.step
            following = self._clock.newest_stamp < (step - depth) * period
            if abs(message.step - step) <= depth:
                self._heard_step, self._in_step_at[message.sender] = step, now
                if following:
                    self._follow(rounds, message, now)
                return rounds
            skew = (message.step - rounds.step) * period
            if not following or rounds.step - self._heard_step <= depth:
                self._drop_skewed(message.sender, skew, now)
                return None
            self._jump(skew)
        self._clock.set((message.step + _GRACE) * period, now)
        return self._start(message.step)

    def _follow(self, rounds: Rounds, message: SiteMessage, now: float) -> None:
        """A step's first messages may come a period early, but its last wait for every sensor."""
        period, is_last = self._model.period, message.round >= self._model.messages
        time = (message.step - (not is_last) + _GRACE) * period
        # Nodes with no scans at all would only hold each other back.
        is_fresh = is_last and message.step == rounds.step and rounds.history[rounds.step].blocks
        if is_fresh or time > self._clock.time(now):
            self._clock.set(time, now)

    def _drop_skewed(self, sender: str, skew: float, now: float) -> None:
        since = (now - self._in_step_at.get(sender, -math.inf)) * self._clock.rate
        margin = 2 * self._model.history * self._model.period
        lags = abs(skew) - margin <= since <= _LONGEST_LAG  # no lag grows faster than time passes
        advice = f"The two were in step {since:.1f} s ago. {_LAG_ADVICE}" if lags else _SKEW_ADVICE
        reason, side = ("future", "ahead of") if skew > 0 else ("stale", "behind")
        warning = f"Sites from {sender} are {abs(skew):.6g} s {side} this node. {advice}"
        self.health.drop(f"{reason} message", warning=warning)

    def _start(self, step: int) -> Rounds:
        self._rounds = Rounds(self._model, self._links, self._observer, self.health, step)
        self._heard_step = self._first_step = step
        return self._rounds

    def _jump(self, seconds: float) -> None:
        way = "forward" if seconds > 0 else "back"
        self.health.warn(
            "time jump", f"Time jumped {way} by {abs(seconds):.6g} s. Starting afresh."
        )
        self.reset()

    def _follow_clock(self, now: float) -> None:
        before, self._now, period = self._now, now, self._model.period
        if self._rounds is not None and not -period <= now - before <= LONGEST_GAP * period:
            if before == 0.0:  # simulated time is 0 until its first tick
                self.reset()
            elif self._rounds.step <= self._first_step + _STEPS_TO_FIND_THE_CLOCK and now < before:
                # `ros2 bag play --delay` runs its clock, and sets it back as it starts to play.
                self._clock.set(self._clock.time(before), now)
                self._deadline = self._began = self._nominal_start = now
            else:
                self._jump(now - before)

    def _is_plausible(self, stamp: float, now: float) -> bool:
        if self._rounds is None:
            return True
        period, depth = self._model.period, self._model.history
        time = max(self._clock.time(now), self._rounds.step * period)
        return (self._rounds.step - depth) * period < stamp <= time + depth * period

    def _accept(self, scan: Scan, now: float) -> None:
        step = step_of(scan.stamp, self._model.period)
        rounds = self._rounds or self._start(step)
        self._count_stray(self._clock.believe(scan.stamp, now))
        if step < rounds.history.oldest:
            self._doubts_a_backlog = True
            self._count_stray(1)
        elif self._watch.admits(scan):
            rounds.add_scan(scan, step)

    def _doubt(self, scan: Scan, now: float) -> None:
        skew = scan.stamp - self._clock.time(now)
        jumped, dropped = self._clock.doubt(scan, now)
        self._count_stray(dropped)
        self._doubts_a_backlog = self._clock.is_backlog(scan.stamp, now)
        if jumped:
            if not 0 < skew <= LONGEST_GAP * self._model.period:
                self._jump(skew)
            for held, arrival in self._clock.take_suspects():
                self._accept(held, arrival)

    def _count_stray(self, scans: int) -> None:
        if scans:
            warning = f"Dropped scans whose stamps are far from the rest. {_SKEW_ADVICE}"
            if self._doubts_a_backlog:
                warning = f"Dropped scans that came too late to use. {_LAG_ADVICE}"
            self.health.drop("stray stamp", scans, warning)
