"""Faults under the boxes model, where most of what is seen may stand still."""

import math

import numpy as np
import pytest
from box_scenes import START, body, braking, matches, network_of, poles, sweeps_of

from dep_ros.base.health import Health
from dep_ros.bench.spoiling import Sent, message_of
from dep_ros.config.network import node_settings
from dep_ros.offline.runner import run_network
from dep_ros.sensing.latency import Latency
from dep_ros.sensing.source import SensorSource
from dep_ros.sensing.transforms import TransformBuffer
from dep_ros.tracking.scan import moved


def street(t):
    """Three cars that queue, and traffic that comes later."""
    queue = [body(n, "car", braking(t, 6 - 6.5 * n, at=2.5), -2) for n in range(3)]
    passing = [body(n, "car", 22 + 9 * (n - 3) - 7 * (t - 2), 2, math.pi) for n in (3, 4, 5)]
    return queue + passing if t > 0.5 else []


def run(scene, seconds, count, wrong, change):
    """`change` takes what the `wrong` lidar sends. Gives the last node's tracks, and healths."""
    network = network_of(views := poles(count, columns=480))
    healths = {name: Health() for name in network.sensors}
    sources = {
        name: SensorSource(sensor, "map", TransformBuffer(), healths[name], "boxes")
        for name, sensor in network.sensors.items()
    }

    def scans():
        for time, name, sweep in sweeps_of(scene, seconds, views):
            sent = Sent(time, name, time, sweep.cloud().reshape(-1, 3))
            message = message_of(change(sent) if name in wrong else sent)
            yield from ((time, name, scan) for scan in sources[name].add_message(message, time))

    estimates = []
    for name, result in run_network(node_settings(network), scans(), healths=healths):
        sources[name].observe(result.estimate)
        estimates += [result.estimate] * (name == f"n{count - 1}")
    return estimates, healths


def test_of_two_the_one_whose_clock_jumps_gives_way_and_a_queue_does_not_vouch_for_it():
    def late(sent):
        return sent._replace(stamp=sent.stamp - 0.3 * (sent.stamp > START + 4))

    estimates, healths = run(street, 7, 2, {"n0"}, late)
    assert list(healths["n0"].warnings) == ["clock"] and healths["n0"].silenced == 1
    assert not healths["n1"].warnings
    lengths = estimates[-1].boxes[matches(estimates[-1], street, 0.5), 1]
    assert lengths == pytest.approx([4.6] * 6, abs=0.5)


def test_a_moment_in_the_wrong_place_does_not_stretch_a_box():
    def car(t):
        return [body(1, "car", braking(t, 0, at=2.5), 0)] if t > 0.5 else []

    network = network_of(views := poles(2, columns=480))
    sources = {
        name: SensorSource(sensor, "map", TransformBuffer(), Health(), "boxes")
        for name, sensor in network.sensors.items()
    }
    scans = []
    for time, name, sweep in sweeps_of(car, 4, views):
        (scan,) = sources[name].add_points(time, sweep.cloud().reshape(-1, 3))
        is_off = name == "n1" and time > START + 3
        scans.append((time, name, moved(scan, -0.7, 0.0, 0.0) if is_off else scan))
    *_, (_, last) = run_network(node_settings(network), scans)
    assert last.estimate.boxes[:, 1].max() == pytest.approx(4.6, abs=0.25)


@pytest.mark.parametrize(("wrong", "silenced"), [({"n0"}, {"n0"}), ({"n0", "n1", "n2"}, set())])
def test_a_downpour_silences_a_lidar_only_if_dry_ones_can_stand_in(wrong, silenced):
    rng = np.random.default_rng(0)

    def wet(sent):
        drops = rng.uniform((-25, -25, -3.9), (25, 25, -1.2), (5000 * (sent.stamp > START + 2), 3))
        return sent._replace(xyz=np.vstack([sent.xyz, drops]))

    _, healths = run(street, 4.4, 3, wrong, wet)
    assert {name for name, health in healths.items() if health.silenced} == silenced
    for name, health in healths.items():
        assert list(health.warnings) == ["sudden clutter"] * (name in wrong)


def test_rain_from_the_start_is_named():
    rng = np.random.default_rng(0)

    def wet(sent):
        return sent._replace(xyz=np.vstack([sent.xyz, rng.uniform(-1, 1, (900, 3)) * (12, 12, 4)]))

    assert list(run(street, 3, 1, {"n0"}, wet)[1]["n0"].warnings) == ["sudden clutter"]


def test_a_covered_lidar_says_only_that_and_tracks_nothing():
    def covered(sent):
        near = 0.1 * sent.xyz / np.linalg.norm(sent.xyz, axis=1, keepdims=True)
        return sent._replace(xyz=near) if sent.stamp > START + 1 else sent

    estimates, healths = run(lambda _: [], 4.5, 1, {"n0"}, covered)
    assert list(healths["n0"].warnings) == ["blind sensor"]
    assert not any(len(estimate.ids) for estimate in estimates)


@pytest.mark.parametrize(
    ("latencies", "jumps"),
    [
        ([0.02] * 9 + [0.32] * 9, 1),
        ([0.02] * 9 + [0.42, 0.32, 0.22, 0.12] + [0.02] * 9, 0),  # a stall, and its backlog
        (np.arange(20) * 0.1, 0),  # a bag played at half speed
    ],
)
def test_only_a_lasting_step_in_latency_is_a_jump_of_the_clock(latencies, jumps):
    latency = Latency()
    assert sum(map(latency.has_jumped, latencies)) == jumps
