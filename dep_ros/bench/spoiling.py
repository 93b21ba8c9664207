"""A simulated run in which one sensor goes wrong, as its driver would show it."""

import math
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dep_ros.bags.writer import BagWriter
from dep_ros.base.health import Health
from dep_ros.config.network import Network, node_settings, with_changes
from dep_ros.interfaces.messages import xyz_message
from dep_ros.interfaces.typestore import make_message
from dep_ros.offline.runner import run_network
from dep_ros.scoring.score import Timeline, score_node, timelines
from dep_ros.sensing.poses import setting_matrix
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.simulation.paths import Floats
from dep_ros.simulation.sensors import Simulation
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.scan import Scan

_RAIN_REACH = 12.0  # m


@dataclass(frozen=True)
class Spoil:
    """What goes wrong with a sensor."""

    shift: float = 0.0  # m
    turn: float = 0.0  # degrees
    seconds: float = 0.0  # by which its stamps run ahead
    frozen: bool = False
    blinded: bool = False
    rain: float = 0.0  # points a m²
    absent: bool = False
    start: float = 0.0  # s into the run
    end: float = math.inf


class Sent(NamedTuple):
    arrival: float
    name: str
    stamp: float
    xyz: Floats  # (N, 3), in the sensor's own frame


class Run(NamedTuple):
    tracks: dict[str, Timeline]
    healths: dict[str, Health]
    silenced: dict[str, float]  # when each sensor first was, in seconds into the run


def spoiled(simulation: Simulation, spoils: dict[str, Spoil], seed: int = 0) -> Iterator[Sent]:
    """What the sensors send. Each must have a `pose`."""
    rng = np.random.default_rng(seed)
    frozen: dict[str, Floats] = {}
    ways = {name: rng.uniform(0, math.tau) for name in spoils}
    for arrival, name, seen in simulation.sent:
        if isinstance(seen, Scan):
            pose = setting_matrix(simulation.network.sensors[name].pose or ())
            xyz = (seen.points - pose[:2, 3]) @ pose[:2, :3]
        else:
            xyz = seen.cloud().reshape(-1, 3).astype(float)
        spoil = spoils.get(name)
        if spoil is None or not spoil.start <= max(arrival - simulation.times[0], 0) < spoil.end:
            yield Sent(arrival, name, seen.stamp, xyz)
        elif not spoil.absent:
            shift = spoil.shift * math.cos(ways[name]), spoil.shift * math.sin(ways[name])
            error = setting_matrix((*shift, math.radians(spoil.turn)))
            xyz = xyz @ error[:3, :3].T + error[:3, 3]
            xyz = frozen.setdefault(name, xyz) if spoil.frozen else xyz
            drops = rng.uniform(-1, 1, (rng.poisson(spoil.rain * 4 * _RAIN_REACH**2), 3))
            drops *= (_RAIN_REACH, _RAIN_REACH, 0.0 if isinstance(seen, Scan) else 4.0)
            xyz = xyz[:0] if spoil.blinded else np.vstack([xyz, drops])
            yield Sent(arrival, name, seen.stamp + spoil.seconds, xyz)


def message_of(sent: Sent) -> Any:
    return xyz_message(make_message, sent.stamp, sent.name, sent.xyz[None], is_dense=False)


def write_spoiled(path: Path, simulation: Simulation, spoils: dict[str, Spoil]) -> None:
    """A bag of what the sensors send."""
    with closing(BagWriter(path)) as writer:
        for sent in spoiled(simulation, spoils):
            topic = simulation.network.sensors[sent.name].topic
            writer.write(topic, sent.arrival, message_of(sent))


def self_correcting(network: Network) -> Network:
    change = {"self_correct": True}
    sensors = {name: sensor.model_copy(update=change) for name, sensor in network.sensors.items()}
    return with_changes(network, sensors=sensors)


def run_spoiled(
    simulation: Simulation, spoils: dict[str, Spoil], seed: int = 0, correct: bool = False
) -> Run:
    """Track what the sensors send, through each node's front end."""
    network = self_correcting(simulation.network) if correct else simulation.network
    healths = {name: Health() for name in network.sensors}
    sources = {
        name: SensorSource(sensor, network.frame, TransformBuffer(), healths[name], network.model)
        for name, sensor in network.sensors.items()
    }
    scans = (
        (sent.arrival, sent.name, scan)
        for sent in spoiled(simulation, spoils, seed)
        for scan in sources[sent.name].add_message(message_of(sent), sent.arrival)
    )
    results: list[tuple[str, StepResult]] = []
    silenced: dict[str, float] = {}
    for name, result in run_network(node_settings(network), scans, healths=healths):
        sources[name].observe(result.estimate)
        results.append((name, result))
        if healths[name].silenced:
            silenced.setdefault(name, result.estimate.time - simulation.times[0])
    return Run(dict(timelines(results)), healths, silenced)


def gospa_of(simulation: Simulation, run: Run, since: float, but: Collection[str] = ()) -> float:
    """The mean over all nodes but some, from some seconds into the run."""
    times = [time for time in simulation.times if time >= simulation.times[0] + since]
    truth, nodes = simulation.truth.at(times), [name for name in run.healths if name not in but]
    scores = (
        score_node(run.tracks.get(name, {}), truth, times, simulation.cutoff, simulation.box)
        for name in nodes
    )
    return float(np.mean([score.gospa for score in scores]))
