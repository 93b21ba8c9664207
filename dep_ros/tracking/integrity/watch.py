"""The tracker's one door to the integrity check."""

import math
from dataclasses import dataclass

import numpy as np

from dep_ros.base.health import Health
from dep_ros.inference.records import FIRST_BORN_ID, Records
from dep_ros.inference.roster import epoch_of
from dep_ros.tracking.history import History
from dep_ros.tracking.integrity import verdicts, wording
from dep_ros.tracking.integrity.anchor import Anchor
from dep_ros.tracking.integrity.jury import SUSPECT, Case, Jury
from dep_ros.tracking.integrity.marks import STILL, Move
from dep_ros.tracking.integrity.outvoting import Outvoting
from dep_ros.tracking.integrity.probation import Probation
from dep_ros.tracking.integrity.solo import marks_of
from dep_ros.tracking.integrity.symptoms import Symptoms
from dep_ros.tracking.integrity.tally import NEVER
from dep_ros.tracking.integrity.verdicts import Cause, Verdict
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.model import Model
from dep_ros.tracking.scan import Scan, moved

_LOOK_EVERY = 0.2  # s, while any two sensors are in doubt
_CALM_LOOKS = 4  # of those, one is taken while none are
_UNEASY = 1.5  # doubt
_TIE_WAIT = (1.5, 5.0)  # s for a third sensor to settle a quarrel: if there is none, and if so
_DISTURBED_FOR = 10.0  # s
_DESERTED_AFTER = 3.0  # s with no other sensor's sites
_FROZEN_ALONE_AFTER = 3.0  # s


@dataclass
class _Silence:
    cause: Cause
    move: Move | None
    rival: str | None  # the one sensor that it gave way to, with no third to judge
    may_move: bool  # whether the fault is surely its own, so that it may correct its pose
    probation: Probation | None
    checked: int  # step


class Watch:
    """Silences this node's sensor while it is wrong, mends it if it may, and ignores others that
    are outvoted. While all agree it changes nothing."""

    def __init__(self, model: Model, health: Health) -> None:
        self._model, self._settings, self._health = model, model.settings, health
        period = model.settings.period
        self._stride = max(round(_LOOK_EVERY / period), 1)
        self._second = max(round(1.0 / period), 1)
        self._symptoms = Symptoms(model.settings.sensor)
        self._is_off = model.settings.objects is not None  # as in the paper's experiments
        self._correction = STILL
        self._kind = ""  # of the warning that stands
        self._disturbances = health.disturbances
        health.correction = None
        self.forget()

    def forget(self) -> None:
        """Start afresh, but for what was learned of the sensor."""
        self._jury = Jury(self._model)
        self._me = self._jury.number(self._settings.name)
        self._anchor = Anchor(self._jury, self._settings.period)
        self._outvoting = Outvoting(self._jury, self._anchor, self._model, self._health)
        self._silence: _Silence | None = None
        self._looked = self._followed = self._next_trial = self._disturbed = NEVER
        self._heard = NEVER  # the last step with another sensor's sites

    def mended(self, scan: Scan) -> Scan:
        """A scan as it should have come."""
        return scan if self._correction is STILL else moved(scan, *self._correction)

    def admits(self, scan: Scan) -> bool:
        """Whether a scan may count as evidence."""
        if self._is_off:
            return True
        silence = self._silence
        self._symptoms.note(scan, silence is None)
        if silence is not None and silence.probation is not None:
            silence.probation.add_scan(scan)
        return silence is None

    def heeded(self, message: SiteMessage, offers: Records) -> tuple[SiteMessage, Records]:
        """A neighbour's message and offers, less what outvoted sensors say."""
        return self._outvoting.sift(message, offers) if self._outvoting.out else (message, offers)

    def review(self, history: History) -> None:
        """Call at the end of each step."""
        if self._is_off:
            return
        step = max(history.complete, history.oldest)
        if self._silence is not None:
            self._serve(self._silence, history, step)
        if self._jury.doubt >= _UNEASY or self._symptoms.repeats or self._symptoms.is_surging:
            due = self._looked + self._stride
        else:
            due = self._looked + self._stride * _CALM_LOOKS
        if step < due:
            return
        skipped = range(step - self._stride, max(self._looked, history.oldest), -self._stride)
        self._looked = step
        self._look(history, step)
        for number in skipped if self._jury.doubt >= _UNEASY else ():
            self._look(history, number)
        if self._health.disturbances != self._disturbances:
            self._disturbances, self._disturbed = self._health.disturbances, step
        if self._jury.doubt >= SUSPECT or self._outvoting.out:
            verdict = self._outvoting.review(self._me, step)
            if self._silence is None and verdict is not None:
                self._fall_silent(verdict, step, self._jury.names[verdict.witnesses[0]])
            elif self._silence is None:
                self._try_self(step)
        if self._silence is None and self._symptoms.is_drenched:
            self._try_in_rain(history, step)
        if self._silence is None and self._symptoms.repeats:
            self._warn_if_frozen()

    def _look(self, history: History, step: int) -> None:
        blocks = [*history[step].blocks.values(), *self._outvoting.withheld(step)]
        sensors = {block.sensor for block in blocks}
        if len(sensors) > 1:
            self._jury.look(step, blocks, history.posterior(step))
            self._outvoting.attend(sensors, self._looked)
        else:
            self._jury.doubt = 0.0

    def _try_self(self, step: int) -> None:
        if step < self._next_trial and not (self._symptoms.is_frozen or self._symptoms.is_surging):
            return
        if cases := self._jury.cases(self._me, self._outvoting.voters(step)):
            # The longer a quarrel has gone with no verdict, the less often it is worth the time.
            self._next_trial = step + max(self._stride, min(case.steps for case in cases) // 5)
        for case in cases:
            if self._silence is None:
                self._try_on(case, step)

    def _try_on(self, case: Case, step: int) -> None:
        symptoms, period, verdict = self._symptoms, self._settings.period, None
        if symptoms.is_frozen:
            verdict = verdicts.frozen(case, symptoms.is_large)
        elif symptoms.is_surging and symptoms.is_widespread():
            verdict = verdicts.flooded(case)
        if verdict is None and not symptoms.sees_bodies:
            verdict = verdicts.blinded(case, period, symptoms.went_dark)
        if verdict is not None:
            # A downpour blinds a lidar too.
            self._fall_silent(Verdict(Cause.CLUTTER, ()) if symptoms.is_drenched else verdict, step)
        elif not case.has_ally_outside(case.side_of(case.opponents.tolist())):
            verdict = verdicts.displaced(case, period, self._jury.slack)
            verdict = verdict or verdicts.estranged(case, period)
            side = case.side_of(verdict.witnesses if verdict else ())
            if verdict and len(side) > 1 and not case.has_ally_outside(side):
                if self._anchor.may_yield(case, side) and not self._anchor.holds(self._me, step):
                    self._fall_silent(verdict, step)
            elif not case.has_ally_outside(side):
                self._break_tie(case, verdict, step)

    def _try_in_rain(self, history: History, step: int) -> None:
        """Drops seldom last as tracks, so nobody denies them; but they stretch the real ones."""
        jury = self._jury
        if (record := jury.record(self._me, self._outvoting.voters(step))) is None:
            return
        births, scans = np.zeros((2, len(jury.names)))
        for number in range(history.oldest, step + 1):
            for block in history[number].blocks.values():
                if block.sensor in jury.names:
                    named = block.sites["id"] // FIRST_BORN_ID == epoch_of(number)
                    births[jury.number(block.sensor)] += np.count_nonzero(named)
                    scans[jury.number(block.sensor)] += 1
        if verdict := verdicts.drenched(record, births / np.maximum(scans, 1)):
            self._fall_silent(verdict, step)

    def _break_tie(self, case: Case, verdict: Verdict | None, step: int) -> None:
        """One against one: the sensor that was disturbed gives way, or else the later in `nodes`.

        So the first sensor holds the frame, and the network as a whole can't drift.
        """
        jury, period, present = self._jury, self._settings.period, case.present
        rival = min(case.opponents.tolist(), key=jury.seniority)
        disturbed = (step - self._disturbed) * period < _DISTURBED_FOR
        is_junior = jury.seniority(rival) < jury.seniority(self._me)
        waited = case.steps * period >= _TIE_WAIT[int(np.count_nonzero(present) > 2)]
        if not (disturbed or (is_junior and waited)):
            return
        if len(case.opponents) > 1:
            pair = np.isin(np.arange(len(present)), (rival, self._me))
            duel = jury.case(self._me, pair, case.fast_only)
            verdict = verdicts.displaced(duel, period, jury.slack) if duel else None
        if verdict is not None and verdict.move is not None:
            name = None if disturbed else jury.names[rival]
            self._fall_silent(verdict, step, name, disturbed or not jury.has_agreed(self._me))

    def _fall_silent(
        self, verdict: Verdict, step: int, rival: str | None = None, may_move: bool = True
    ) -> None:
        probation = None
        if verdict.cause not in (Cause.FROZEN, Cause.CLUTTER):
            probation = Probation(self._settings, self._jury.slack, verdict.move)
        self._silence = _Silence(verdict.cause, verdict.move, rival, may_move, probation, step)
        self._followed = self._heard = step + 1
        self._health.silenced += 1
        self._say_why(self._silence)

    def _serve(self, silence: _Silence, history: History, step: int) -> None:
        """One step of a silence."""
        for number in range(max(self._followed + 1, history.oldest), step + 1):
            self._followed = number
            if history[number].blocks:
                self._heard = number
            if silence.probation is not None:
                silence.probation.add_theirs(self._credible_marks(history, number))
        deserted = (step - self._heard) * self._settings.period > _DESERTED_AFTER
        if silence.cause is Cause.FROZEN:
            is_over = not self._symptoms.repeats
        elif silence.probation is None:
            is_over = deserted or not self._symptoms.is_surging
        elif silence.cause is Cause.BLINDED:
            is_over = deserted or silence.probation.sees_something()
        else:
            is_over = deserted
        if is_over:
            self._rejoin(silence, step)
        elif step - silence.checked >= self._second:
            silence.checked = step
            if silence.probation is not None and silence.cause is not Cause.BLINDED:
                self._measure(silence, silence.probation, step)
            if self._silence is not None:
                self._say_why(silence)

    def _credible_marks(self, history: History, step: int) -> Records:
        """The network's tracks, if a sensor saw them that has agreed or is the most senior."""
        jury, blocks = self._jury, history[step].blocks.values()
        sensors = {jury.number(b.sensor): b.sensor for b in blocks if b.sensor in jury.names}
        senior = min(sensors, key=jury.seniority, default=None)
        credible = {name for n, name in sensors.items() if n == senior or jury.has_agreed(n)}
        seen = {
            i for b in blocks if b.sensor in credible for i in b.sites["id"][: b.shaped].tolist()
        }
        marks, _ = marks_of(self._model, history.posterior(step), step)
        return marks.compress([i in seen for i in marks["id"].tolist()])

    def _measure(self, silence: _Silence, probation: Probation, step: int) -> None:
        if self._disturbed == NEVER:
            self._anchor.note_side(self._me, self._outvoting.voters(step))
        if self._anchor.holds(self._me, step):
            self._health.retract(self._kind)
            self._resume(step)
        elif probation.agrees():
            self._rejoin(silence, step)
        elif (finding := probation.find()) is not None:
            silence.cause, silence.move = verdicts.cause_of(finding.free), finding.move
            may = self._settings.sensor.self_correct and (
                silence.may_move or silence.cause is Cause.CLOCK
            )
            # To follow a network that is itself at odds might be to follow the wrong side.
            if may and finding.is_precise and self._jury.doubt < SUSPECT:
                self._correct(finding.move, step)

    def _correct(self, move: Move, step: int) -> None:
        origin = self._correction.back().of(self._origin())
        total = self._correction = self._health.correction = self._correction.then(move)
        if total.seconds == 0.0:
            cause = Cause.POSE
        else:
            cause = Cause.CLOCK if total[:3] == STILL[:3] else Cause.POSE_AND_CLOCK
        self._health.retract(self._kind)
        text = wording.fault(cause, total, origin)
        self._health.warn("corrected", wording.corrected(text, step * self._settings.period))
        self._resume(step)

    def _rejoin(self, silence: _Silence, step: int) -> None:
        text = wording.fault(silence.cause, silence.move, self._origin())
        self._health.warn(self._kind, wording.rejoined(text, step * self._settings.period))
        self._resume(step)

    def _resume(self, step: int) -> None:
        self._silence, self._kind = None, ""
        self._jury.clear(self._me, step)

    def _say_why(self, silence: _Silence) -> None:
        if self._kind != silence.cause.value:
            self._health.retract(self._kind)
        self._kind = silence.cause.value
        text = wording.fault(silence.cause, silence.move, self._origin())
        self._health.warn(self._kind, wording.silenced(text, silence.cause, silence.rival))

    def _warn_if_frozen(self) -> None:
        """With nobody to contradict it, it may only be a still scene, so it is not silenced."""
        needed = math.ceil(_FROZEN_ALONE_AFTER / self._settings.period)
        if self._symptoms.repeats >= needed and self._symptoms.was_noisy:
            self._health.warn(Cause.FROZEN.value, wording.FROZEN_ALONE)

    def _origin(self) -> complex:
        scan = self._symptoms.scan
        return complex(*scan.coverage.origin) if scan and scan.coverage.origin else 0j
