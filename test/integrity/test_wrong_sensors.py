"""A sensor that is wrong finds that out, mends itself, or is outvoted. A sound one is let be."""

import functools
import re
from dataclasses import replace

import numpy as np
import pytest
from small_scenes import FLOOR, START, id_at, make_nodes, make_scans, run

from dep_ros.base.health import Health
from dep_ros.bench.integrity import FAULTS
from dep_ros.bench.spoiling import Spoil, gospa_of, run_spoiled
from dep_ros.config.network import node_settings
from dep_ros.offline.runner import InProcessNetwork, run_network
from dep_ros.simulation.scenarios import simulate
from dep_ros.tracking.integrity.marks import Move
from dep_ros.tracking.integrity.watch import Watch
from dep_ros.tracking.scan import Coverage, Scan, moved

CAUSES = "wrong pose", "wrong clock", "frozen driver", "blinded", "sudden clutter"


@functools.cache
def plaza(steps=90, sensors=4, seed=21):
    return simulate("plaza", seed, sensors=sensors, steps=steps)


@functools.cache
def left_out(name, start):
    return run_spoiled(plaza(), {name: Spoil(absent=True, start=start)})


def said(health):
    return " ".join(health.warnings.values())


def strollers(seconds):
    turns = 0.25 * seconds * np.array([1.0, -0.8, 0.6, -0.5]) + np.arange(4) * 1.7
    return np.array([3.0, 5.0, 6.5, 8.0])[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])


def spoil(scans, name, change, since=0.0, until=np.inf):
    return [
        (time, node, change(scan) if node == name and since <= time - START < until else scan)
        for time, node, scan in scans
    ]


def shifted(scan):
    return moved(scan, 0.8, -0.6, 0.0)


@pytest.mark.parametrize(("name", "start"), [("s1", 0.0), ("s3", 6.0)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_sensor_names_its_fault_and_does_no_harm(fault, name, start):
    wrong, kind = FAULTS[fault]
    got = run_spoiled(plaza(), {name: replace(wrong, start=start)})
    assert list(got.silenced) == [name]
    (cause,) = (cause for cause in CAUSES if cause in said(got.healths[name]))
    assert kind in cause
    assert not any(health.warnings for node, health in got.healths.items() if node != name)
    without = gospa_of(plaza(), left_out(name, start), start + 3, [name])
    assert gospa_of(plaza(), got, start + 3, [name]) < 1.1 * without
    # Its node goes on publishing what the others see.
    others = [node for node in got.healths if node != name]
    assert gospa_of(plaza(), got, start + 8, others) < 2 * without


def test_the_warning_holds_the_estimate():
    nodes = make_nodes(3)
    _, healths = run(nodes, spoil(make_scans(nodes, 60, strollers), "n1", shifted))
    x, y, yaw = map(float, re.findall(r"[+-]\d+\.\d+", said(healths["n1"])))
    assert (x, y) == pytest.approx((-0.8, 0.6), abs=0.08) and abs(yaw) < 1
    assert healths["n1"].correction is None


@pytest.mark.parametrize("fault", ["1 m off", "Frozen driver", "Blinded", "Rain, 2 points a m²"])
def test_it_rejoins_when_the_fault_ends(fault):
    got = run_spoiled(plaza(150), {"s2": replace(FAULTS[fault][0], start=3.0, end=14.0)})
    assert list(got.silenced) == ["s2"] and got.healths["s2"].silenced == 1
    assert "agrees again" in said(got.healths["s2"])
    assert gospa_of(plaza(150), got, 20) < 1.1 * gospa_of(
        plaza(150), run_spoiled(plaza(150), {}), 20
    )


@pytest.mark.parametrize("error", [Move(1.0, 0.5, 0.04), Move(seconds=0.4), Move(3.0, 0.0, 1.5)])
def test_it_corrects_itself_if_it_may(error):
    nodes = make_nodes(3, sensor={"noise_std": 0.15, "self_correct": True})
    scans = make_scans(nodes, 130, strollers)
    _, healths = run(nodes, spoil(scans, "n0", lambda scan: moved(scan, *error), since=5))
    left = error.then(Move(*healths["n0"].correction))
    assert np.hypot(left.x, left.y) < 0.05 and abs(left.yaw) < 0.01 and abs(left.seconds) < 0.03
    assert "corrected" in said(healths["n0"]) and healths["n0"].silenced == 1
    assert not any(healths[name].silenced or healths[name].correction for name in ("n1", "n2"))


@pytest.mark.parametrize(
    "errors",
    [
        [Move(1.0, 0.0, 0.05)],
        [Move(1.0, 0.0, 0.05), Move(0.0, -1.0, -0.05), Move(-0.7, 0.7, 0.05)],
        [Move(1.0, 0.0, 0.05), Move(0.0, -1.0, -0.05), Move(1.0, 0.05, 0.05)],  # two alike
    ],
)
def test_with_no_majority_the_first_sensor_holds_the_frame(errors):
    nodes = make_nodes(len(errors) + 1, sensor={"noise_std": 0.15, "self_correct": True})
    scans = make_scans(nodes, 140, strollers)
    for node, error in zip(nodes[1:], errors, strict=True):
        scans = spoil(scans, node.name, lambda scan, error=error: moved(scan, *error))
    estimates, healths = run(nodes, scans)
    assert healths["n0"].correction is None
    assert all(healths[node.name].correction for node in nodes[1:])
    last = estimates["n1"][-1]
    assert all(id_at(last, place, 0.2) for place in strollers(last.time - START))


def test_of_two_that_agreed_neither_moves_unless_it_knows_that_it_was_knocked():
    nodes = make_nodes(2, sensor={"noise_std": 0.15, "self_correct": True})
    scans = spoil(make_scans(nodes, 130, strollers), "n0", shifted, since=8)
    _, healths = run(nodes, scans)
    assert "the fault may be n0's" in said(healths["n1"])
    assert not any(health.correction for health in healths.values())

    healths = {node.name: Health() for node in nodes}
    for _, result in run_network(nodes, scans, healths=healths):
        healths["n0"].disturbances = int(result.estimate.time >= START + 8)
    assert healths["n0"].correction[:2] == pytest.approx((-0.8, 0.6), abs=0.06)
    assert not healths["n1"].silenced


def _run_with_a_stubborn_node(nodes, scans):
    """The last node never doubts itself, like one of an older release."""
    healths, estimates = {node.name: Health() for node in nodes}, []
    network = InProcessNetwork(nodes, healths=healths)
    network.trackers[nodes[-1].name]._watch.review = lambda history: None
    for time, name, scan in scans:
        estimates += [got.estimate for node, got in network.run_until(time) if node == "n0"]
        network.add_scan(name, scan)
    return estimates, healths


@pytest.mark.parametrize(
    "change",
    [
        shifted,
        lambda scan: moved(scan, 0.0, 0.0, 0.0, 0.4),
        lambda scan: replace(scan, points=scan.points * (1.0, -0.8)),
    ],
)
def test_a_neighbour_that_goes_on_is_outvoted_and_let_back_when_it_agrees(change):
    nodes = make_nodes(4)
    scans = spoil(make_scans(nodes, 140, strollers), "n3", change, since=4, until=22)
    estimates, healths = _run_with_a_stubborn_node(nodes, scans)
    assert not healths["n1"].silenced
    for name in ("n0", "n2"):  # its neighbours, who then keep its sites from the rest
        assert list(healths[name].warnings.keys() - {"skipped round"}) == ["outvoted n3"]
        assert healths[name].dropped["outvoted site"] > 0 and not healths[name].silenced
    for estimate in estimates[56:84]:
        assert len(estimate.ids) == 4
    spread = [np.trace(estimates[step].covariances.mean(axis=0)[:2, :2]) for step in (80, -1)]
    assert spread[1] < 0.9 * spread[0]  # its sites count again


def test_a_neighbour_that_floods_clutter_is_outvoted():
    nodes = make_nodes(3)

    def rain(scan):
        """Brief gusts, which no clutter density explains."""
        gusts = np.random.default_rng(int(scan.stamp / 1.5)).uniform(-10, 10, (12, 1, 2))
        drops = np.random.default_rng(round(4 * scan.stamp)).normal(gusts, 0.1, (12, 14, 2))
        return replace(scan, points=np.vstack([scan.points, *drops]))

    scans = spoil(make_scans(nodes, 64, strollers), "n2", rain, since=5)
    estimates, healths = _run_with_a_stubborn_node(nodes, scans)
    assert "n2 is outvoted" in said(healths["n0"]) and len(estimates[-1].ids) == 4


def test_sensors_that_scan_most_of_a_period_apart_are_compared():
    nodes, early = make_nodes(2, period=0.1), 0.075

    def scans_of(node, lead, seed):
        scans = make_scans([node], 70, lambda t: strollers(0.4 * t - lead), seed=seed)
        times = START + 0.1 * np.arange(1, 71) - lead
        return [
            (t, name, replace(s, stamp=t)) for t, (_, name, s) in zip(times, scans, strict=True)
        ]

    scans = scans_of(nodes[0], 0.0, 0) + spoil(scans_of(nodes[1], early, 1), "n1", shifted)
    assert "it belongs" in said(run(nodes, scans)[1]["n1"])


def test_a_neighbour_that_reports_only_phantoms_is_outvoted():
    nodes = make_nodes(3)
    corner = Coverage(region=(7.0, 7.0, 10.0, 10.0))
    phantom = make_scans(nodes[2:], 60, lambda t: [[8.5, 8.5]], clutter=0, coverage=corner)
    scans = sorted(make_scans(nodes[:2], 60, strollers) + phantom, key=lambda item: item[0])
    estimates, healths = _run_with_a_stubborn_node(nodes, scans)
    assert "n2 is outvoted" in said(healths["n0"])
    assert id_at(estimates[16], (8.5, 8.5)) and not id_at(estimates[-1], (8.5, 8.5))


@pytest.mark.parametrize("count", [2, 4])
def test_a_sensor_that_alone_sees_something_is_never_silenced(count):
    nodes = make_nodes(count)

    def more(seconds):
        return [*strollers(seconds)[:1], [-9 + 0.3 * seconds, -9.0], [9.0, 9 - 0.3 * seconds]]

    scans = make_scans(nodes[:-1], 160, lambda t: strollers(t)[:1])
    estimates, healths = run(nodes, scans + make_scans(nodes[-1:], 160, more, seed=1))
    assert not any(health.warnings for health in healths.values())
    assert all(id_at(estimates["n0"][-1], place) for place in more(40.0))


def test_rain_on_every_sensor_silences_none():
    rain = dict.fromkeys(plaza(25).network.sensors, Spoil(rain=2.0, start=2.0))
    assert not run_spoiled(plaza(25), rain).silenced


def test_a_still_scene_with_no_noise_is_not_a_frozen_driver():
    nodes, points = make_nodes(2), np.array([[1.0, 1.0], [1.1, 1.0], [1.0, 1.1]])
    scans = [
        (time, node.name, Scan(time, points, Coverage(region=FLOOR)))
        for time in START + np.arange(1, 60) / 4
        for node in nodes
    ]
    estimates, healths = run(nodes, scans)
    assert id_at(estimates["n0"][-1], (1.0, 1.0))
    assert not any(health.warnings for health in healths.values())


def test_a_lone_sensor_that_freezes_says_so():
    nodes = make_nodes(1)
    scans = make_scans(nodes, 90, strollers)
    stuck = scans[60][2]
    _, healths = run(nodes, spoil(scans, "n0", lambda scan: replace(stuck, stamp=scan.stamp), 15))
    assert "frozen driver" in said(healths["n0"]) and not healths["n0"].silenced


def test_a_silenced_sensor_speaks_again_when_the_others_are_gone():
    nodes = make_nodes(3)
    scans = spoil(make_scans(nodes, 80, strollers), "n2", shifted)
    estimates, healths = run(nodes, [s for s in scans if s[1] == "n2" or s[0] < START + 10])
    assert healths["n2"].silenced == 1 and len(estimates["n2"][-1].ids) == 4


@pytest.mark.parametrize("scenario", ["plaza", "comings", "corridor", "crowd", "patches"])
def test_the_check_changes_nothing_in_a_sound_network(scenario, monkeypatch):
    simulation = simulate(scenario, 5, steps=60)

    def outcome():
        nodes = node_settings(simulation.network)
        healths = {node.name: Health() for node in nodes}
        results = list(run_network(nodes, simulation.scans, healths=healths))
        assert not any(health.warnings for health in healths.values())
        return [(name, got.bytes_sent, got.estimate.means.tobytes()) for name, got in results]

    checked = outcome()
    monkeypatch.setattr(Watch, "review", lambda self, history: None)
    assert checked == outcome()


@pytest.mark.parametrize("fault", ["1 m off", "Clock 0.3 s ahead", "Frozen driver"])
def test_boxes_find_faults_too(fault):
    wrong, kind = FAULTS[fault]
    got = run_spoiled(simulate("junction", 3, sensors=3, steps=45), {"s2": wrong})
    assert list(got.silenced) == ["s2"] and kind in got.healths["s2"].warnings


@pytest.mark.slow
def test_in_an_hour_no_sensor_is_silenced_and_none_moves():
    got = run_spoiled(simulate("plaza", 9, sensors=4, steps=18_000), {}, correct=True)
    assert not got.silenced
    assert not any(health.warnings or health.correction for health in got.healths.values())
