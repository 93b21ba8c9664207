"""Calibration, and what a network makes of a sensor that is wrong."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dep_ros.bags.bag import Bag
from dep_ros.base.tables import Table
from dep_ros.bench.harness import Bench
from dep_ros.bench.spoiling import Spoil, gospa_of, run_spoiled, write_spoiled
from dep_ros.config.network import dump_network, with_changes
from dep_ros.sensing.poses import setting_matrix
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.sensors import Simulation
from dep_ros.survey.calibration.choosing import calibrate_all
from dep_ros.survey.editing import NetworkText

# Each fault, and the kind of warning that names it.
FAULTS = {
    "1 m off": (Spoil(shift=1.0), "pose"),
    "5° off": (Spoil(turn=5.0), "pose"),
    "Clock 0.3 s ahead": (Spoil(seconds=0.3), "clock"),
    "Frozen driver": (Spoil(frozen=True), "frozen driver"),
    "Blinded": (Spoil(blinded=True), "blinded"),
    "Rain, 2 points a m²": (Spoil(rain=2.0), "sudden clutter"),
}
# A lidar's front end may meet a fault first, and has its own names for these.
_BY_THE_FRONT_END = {"pose": "knocked sensor", "blinded": "blind sensor"}
_SENSORS, _SECONDS, _MID_RUN, _SETTLED = 4, 20.0, 6.0, 3.0
_CORRECTING_SECONDS, _CORRECTED = 35.0, 20.0
_CALIBRATING_SECONDS, _CLOCK_ERROR = 45.0, 0.33
_PERIODS = {"plaza": 0.2, "junction": 0.1}


class Case(NamedTuple):
    scenario: str
    seed: int
    seconds: float

    def simulation(self) -> Simulation:
        steps = round(self.seconds / _PERIODS[self.scenario])
        return simulate(self.scenario, self.seed, sensors=_SENSORS, steps=steps)


def integrity(bench: Bench) -> list[Table]:
    """Calibration from nothing, each fault while running, and self-correction."""
    seeds = {"plaza": bench.seeds(16), "junction": bench.seeds(2)}
    if bench.quick:
        del seeds["junction"]
    tables = [_calibration(bench, seeds)]
    tables += [_faults(bench, scenario, some) for scenario, some in seeds.items()]
    return [*tables, _corrections(bench, seeds)]


def fault_figures(case: Case) -> list[tuple[float, float, float, bool, int]]:
    """For each fault: GOSPA, that with the sensor left out, the seconds until it was silenced,
    whether it named the cause, and how many other nodes were silenced or named it."""
    simulation = case.simulation()
    name = list(simulation.network.sensors)[(case.seed // 2 + 1) % _SENSORS]
    start = _MID_RUN * (case.seed % 2)
    without = run_spoiled(simulation, {name: Spoil(absent=True, start=start)})
    figures = []
    for spoil, kind in FAULTS.values():
        run = run_spoiled(simulation, {name: replace(spoil, start=start)}, case.seed)
        scores = [gospa_of(simulation, each, start + _SETTLED, [name]) for each in (run, without)]
        delay = run.silenced.get(name, math.inf) - start
        named = bool({kind, _BY_THE_FRONT_END.get(kind)} & run.healths[name].warnings.keys())
        figures.append((scores[0], scores[1], delay, named, len(run.silenced.keys() - {name})))
    return figures


def correction_figures(case: Case) -> tuple[float, float, float]:
    """With all but the first sensor misplaced: GOSPA, that with the true poses, and the share
    of those sensors that corrected themselves."""
    simulation = case.simulation()
    wrong = list(simulation.network.sensors)[1:]
    spoils = {name: Spoil(shift=1.0, turn=3.0 * (-1) ** i) for i, name in enumerate(wrong)}
    runs = [run_spoiled(simulation, each, case.seed, correct=True) for each in (spoils, {})]
    mended = np.mean([runs[0].healths[name].correction is not None for name in wrong])
    misplaced, true = (gospa_of(simulation, run, _CORRECTED) for run in runs)
    return misplaced, true, float(mended)


def calibration_errors(case: Case) -> list[tuple[float, float, float]]:
    """Each sensor's error in m, degrees and ms, or NaN if it was not found. Only the first has a
    pose, and the second's clock is off."""
    simulation = case.simulation()
    network = simulation.network
    _, *others = network.sensors
    sensors = network.sensors | {
        name: network.sensors[name].model_copy(update={"pose": None}) for name in others
    }
    file = NetworkText(dump_network(with_changes(network, sensors=sensors)))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "bag"
        write_spoiled(path, simulation, {others[0]: Spoil(seconds=_CLOCK_ERROR)})
        with Bag(path) as bag:
            results = calibrate_all(bag, file, None, _no_progress)
    errors = []
    for name in others:
        found, true = results[name], setting_matrix(network.sensors[name].pose or ())
        if found.pose is None:
            errors.append((math.nan, math.nan, math.nan))
            continue
        turn = Rotation.from_matrix(found.pose[:3, :3] @ true[:3, :3].T).magnitude()
        lag = abs(found.seconds + _CLOCK_ERROR * (name == others[0]))
        distance = float(np.linalg.norm(found.pose[:3, 3] - true[:3, 3]))
        errors.append((distance, math.degrees(turn), 1e3 * lag))
    return errors


@contextmanager
def _no_progress(_label: str, _total: float | None) -> Iterator[Callable[[float], None]]:
    yield lambda _: None


def _calibration(bench: Bench, seeds: dict[str, range]) -> Table:
    table = Table(
        f"Calibration of three sensors from the fourth, in {_CALIBRATING_SECONDS:g} s",
        ("Scenario", "Found", "Place, m", "Turn, °", "Clock, ms"),
        f"Errors are the median and the worst. One clock is {_CLOCK_ERROR} s off.",
    )
    for scenario, some in seeds.items():
        cases = [Case(scenario, seed, _CALIBRATING_SECONDS) for seed in some]
        errors = np.concatenate(bench.map("calibration", calibration_errors, cases))
        found = errors[~np.isnan(errors[:, 0])]
        cells = [f"{np.median(e):.2g}, {e.max():.2g}" if len(e) else "" for e in found.T]
        table.add(scenario, f"{len(found)} of {len(errors)}", *cells)
    return table


def _faults(bench: Bench, scenario: str, seeds: range) -> Table:
    cases = [Case(scenario, seed, _SECONDS) for seed in seeds]
    figures = np.array(bench.map("wrong sensors", fault_figures, cases), float)
    table = Table(
        f"One wrong sensor of four, on {scenario}: {len(seeds)} runs of {_SECONDS:g} s",
        ("Fault", "GOSPA", "Against left out", "Silenced after, s", "Named", "Others silenced"),
    )
    for label, runs in zip(FAULTS, figures.transpose(1, 2, 0), strict=True):
        got, without, delays, named, others = runs
        delays = delays[np.isfinite(delays)]
        table.add(
            label,
            f"{got.mean():.3f}",
            f"{got.mean() / without.mean() - 1:+.1%}, {(got / without).max() - 1:+.1%}",
            f"{np.median(delays):.1f}, {delays.max():.1f}" if len(delays) else "never",
            f"{named.sum():g} of {len(seeds)}",
            f"{others.sum():g}",
        )
    table.note = (
        f"The fault is there from the start in half the runs, and comes after {_MID_RUN:g} s in "
        f"the rest. GOSPA is the sound nodes', from {_SETTLED:g} s after it. Where there are two "
        "figures, the second is the worst run's."
    )
    return table


def _corrections(bench: Bench, seeds: dict[str, range]) -> Table:
    table = Table(
        "Three sensors of four, each 1 m and 3° off, with `self_correct`",
        ("Scenario", "Corrected", "GOSPA", "With the true poses"),
        f"GOSPA is from {_CORRECTED:g} s to {_CORRECTING_SECONDS:g} s.",
    )
    for scenario, some in seeds.items():
        cases = [Case(scenario, seed, _CORRECTING_SECONDS) for seed in some]
        got, true, mended = np.mean(bench.map("corrections", correction_figures, cases), axis=0)
        table.add(scenario, f"{mended:.0%}", f"{got:.3f}", f"{true:.3f}")
    return table
