"""Which kind of object a bag holds, and the settings that suit it.

Scatter alone makes a poor `noise_std`: a boat's wake or a walker's arm would become a track. So the
kind gives the size of an object, and the data add the sensors' own error and set the motion.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dep_ros.bags.bag import Bag
from dep_ros.config.network import Network
from dep_ros.survey.fitting.lateness import lateness
from dep_ros.survey.fitting.trial import Trial, Values, run_trial
from dep_ros.survey.presets import PRESETS, Preset

_CLEARLY = 1.3  # times the foresight, with which another kind replaces the one that range suggests
# Traffic is seldom watched by slow sensors, so with those it takes more to rule vessels out.
_SLOWEST_FOR_TRAFFIC, _CLEARLY_ASHORE = 0.25, 2.5  # s, and times
_ALSO_THERE = 0.35  # of the foresight, with which a faster kind's motion is allowed for
_LEAST_FORESIGHT = 50.0
_STILL, _TOO_FAST = 0.1, 2.0  # times a kind's `speed_std`
_BRISK = 1.5  # m/s an axis; no kind is too slow for twice this, which is a run
_AGAIN = 1.3  # times the scatter that was tried, past which it is measured again
_MARGIN = 1.15  # times the scatter that is then found, below which tracks would split
_ALIKE = 1.6  # times
_SMOOTHING = 1.5  # by about this much, a filter understates changes of velocity


class Choice(NamedTuple):
    preset: Preset
    values: Values
    speed: float | None  # of a typical track, m/s
    lateness: dict[str, float]  # s, of the slow sensors whose returns are older than their stamps


def choose(bag: Bag, network: Network, names: Sequence[str], guess: Preset) -> Choice | None:
    """Try each kind on some sensors. None if too little moves to tell."""
    # Range rules out two: no vessel is near, and no person can be made out where vessels are.
    kinds = PRESETS[1:] if guess is PRESETS[-1] else PRESETS[:-1]
    trials = {kind: run_trial(bag, network, values_of(kind, names)) for kind in kinds}
    finest = trials[kinds[0]].scans  # thinning differs, and all must foresee the same points
    foresights = {kind: replace(trial, scans=finest).foresight() for kind, trial in trials.items()}
    best = max(foresights, key=lambda preset: foresights[preset])
    if (
        foresights[best] < _LEAST_FORESIGHT
        or (trials[best].speed() or 0.0) < _STILL * best.speed_std
    ):
        return None
    is_marine = guess is PRESETS[-1] and network.period > _SLOWEST_FOR_TRAFFIC
    needed = (_CLEARLY_ASHORE if is_marine else _CLEARLY) * foresights[guess]
    chosen = best if foresights[best] > needed else guess
    fastest = max(PRESETS, key=lambda preset: preset.speed_std)
    speed = max(trials[kind].speed() or 0.0 for kind in (chosen, best))
    if speed > _TOO_FAST * max(chosen.speed_std, _BRISK) and not is_marine:
        chosen = fastest
    witnesses = [trials[chosen]]
    if (
        chosen.noise_std < fastest.noise_std
        and foresights[fastest] > _ALSO_THERE * foresights[best]
    ):
        witnesses.append(trials[fastest])
    speeds = [trial.speed() or 0.0 for trial in witnesses]
    noises = [_SMOOTHING * (trial.process_noise() or 0.0) for trial in witnesses]
    values = Values(
        noise_stds(trials[chosen], chosen),
        max(chosen.process_noise, *noises),
        max(chosen.speed_std, *speeds),
    )
    # Tracks that are too tight follow the noise, and hide part of it.
    if max(values.noise_stds.values()) > _AGAIN * chosen.noise_std:
        again = run_trial(bag, network, values)
        for name, scatter in _scatters(again).items():
            values.noise_stds[name] = max(values.noise_stds[name], _MARGIN * scatter)
    return Choice(chosen, values, math.sqrt(2) * speeds[0] or None, lateness(trials[chosen]))


def values_of(preset: Preset, names: Sequence[str]) -> Values:
    return Values(dict.fromkeys(names, preset.noise_std), preset.process_noise, preset.speed_std)


def noise_stds(trial: Trial, preset: Preset) -> dict[str, float]:
    """The object's size, and each sensor's scatter about the network's tracks, together."""
    noises = {}
    for name, scatter in _scatters(trial).items():
        is_surface = any(scan.coverage.clear_ranges is not None for scan in trial.scans[name][:1])
        # The scatter of a laser's returns is the object's size.
        noises[name] = max(preset.size, scatter) if is_surface else math.hypot(preset.size, scatter)
    return noises


def _scatters(trial: Trial) -> dict[str, float]:
    """Sensors that are much alike get one value, since each one's own is rough."""
    scatters = {name: trial.scatter(name) or 0.0 for name in trial.scans}
    usual = float(np.median([each for each in scatters.values() if each] or [0.0]))
    return {
        name: each if each and not usual / _ALIKE < each < usual * _ALIKE else usual
        for name, each in scatters.items()
    }
