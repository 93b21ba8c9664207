"""All that `init` does: draft a network file, fit its settings, and place what the bag doesn't."""

import math
import re

from dep_ros.bags.bag import Bag
from dep_ros.base.text import listing
from dep_ros.survey.calibration.choosing import calibrate_unknown, unknown_sensors
from dep_ros.survey.calibration.fitting import Progress
from dep_ros.survey.calibration.writing import write_results
from dep_ros.survey.draft import draft_network
from dep_ros.survey.editing import NetworkText
from dep_ros.survey.fitting.choice import Choice, choose, noise_stds
from dep_ros.survey.fitting.trial import Values, run_trial
from dep_ros.survey.presets import PRESETS, Preset

_MOST_FITTED = 8  # sensors; any others take the median of these


def set_up(bag: Bag, preset: Preset | None, progress: Progress) -> tuple[str, list[str]]:
    """The file, and what its user should be warned of. A `preset` is taken as it is."""
    with progress("Reading", None):
        file = NetworkText(draft_network(bag, preset))
    choice = None
    if preset is None and file.network().model == "points":
        with progress("Fitting the settings", None):
            file, choice = _fitted(bag, file)
    results = calibrate_unknown(bag, file, progress)
    write_results(file, results)
    if choice is not None and any(result.errors for result in results.values()):
        # Only now can the sensors' differences from each other be measured.
        noises = {name: file.network().sensors[name].noise_std for name in _placed(file)}
        with progress("Fitting the settings", None):
            trial = run_trial(bag, file.network(), choice.values._replace(noise_stds=noises))
        _write(file, choice.values._replace(noise_stds=noise_stds(trial, choice.preset)))
    warnings = re.findall("^# WARNING: (.*)", file.text, re.MULTILINE)
    warnings += [
        f"{name}'s pose was not found. {result.problem}"
        for name, result in results.items()
        if result.problem
    ]
    return file.text, warnings


def _fitted(bag: Bag, file: NetworkText) -> tuple[NetworkText, Choice | None]:
    network = file.network()
    guess = min(PRESETS, key=lambda each: abs(math.log(each.speed_std / network.motion.speed_std)))
    choice = choose(bag, network, _placed(file), guess)
    if choice is None:
        _say_why(file, f"{guess.name}, by the scene's size, as too little moves to fit anything")
        return file, None
    if choice.preset is not guess:
        file = NetworkText(draft_network(bag, choice.preset))
        if file.network().model != "points":
            return file, None
    _write(file, choice.values)
    for name, seconds in choice.lateness.items():
        offset = round(network.sensors[name].clock_offset + seconds, 2)
        way = "trail" if seconds > 0 else "lead"
        why = f"it sweeps slowly, and its returns {way} the others' by {abs(seconds):.2g} s"
        if network.sensors[name].stamps == "header":
            file.set(("sensors", name, "clock_offset"), offset, why)
    pace = f" at about {choice.speed:.2g} m/s" if choice.speed else ""
    _say_why(file, f"{choice.preset.name}, fitted to what moves in the bag{pace}")
    return file, choice


def _placed(file: NetworkText) -> list[str]:
    """The sensors that share a frame, or else the first alone."""
    names, unknown = list(file.network().sensors), unknown_sensors(file)
    return [name for name in names if name not in unknown][:_MOST_FITTED] or names[:1]


def _write(file: NetworkText, values: Values) -> None:
    measured = sorted(values.noise_stds.values())
    for name in file.network().sensors:
        noise = values.noise_stds.get(name, measured[len(measured) // 2])
        _change(file, ("sensors", name, "noise_std"), noise)
    _change(file, ("motion", "process_noise"), values.process_noise)
    _change(file, ("motion", "speed_std"), values.speed_std)


def _change(file: NetworkText, path: tuple[str, ...], value: float) -> None:
    file.set(path, float(f"{value:.2g}"), file.comment(*path))


def _say_why(file: NetworkText, reason: str) -> None:
    line = f"# Preset: {reason}. `--preset` takes {listing([each.name for each in PRESETS])}."
    file.text = re.sub("^# Preset:.*", line, file.text, count=1, flags=re.MULTILINE)
