"""The benchmarks' figures on their first few seeds. Nothing here is timed."""

from dataclasses import replace

import numpy as np
import pytest

from dep_ros.bench.births import GNN_SETTINGS
from dep_ros.bench.faults import BREAKS, end_of_line, line_trials, link_faults, recovery
from dep_ros.bench.recordings import INIT, score_recording
from dep_ros.bench.scaling import node_cost
from dep_ros.bench.trial import Trial, run_trial, summarise
from dep_ros.offline.faults import Faults, Partition


def over_seeds(trial, count):
    return summarise([run_trial(replace(trial, seed=seed)) for seed in range(count)])


@pytest.fixture(scope="module")
def comings():
    return over_seeds(Trial("comings"), 4)


@pytest.mark.parametrize("method", ["dep-f", "dep", "dep-hub", "dep-flood", "c-gibbs", "deng-vt"])
def test_dataset1(method):
    got = over_seeds(Trial("dataset1", method), 3)
    assert got.score.gospa <= 11.8
    assert got.score.outside_ellipse <= 0.03


@pytest.mark.parametrize("method", ["dep-f", "dep"])
def test_dataset2(method):
    got = over_seeds(Trial("dataset2", method), 5)
    assert got.score.gospa <= 35.0
    assert np.median(got.gospas) <= 34.2
    assert got.score.outside_ellipse <= 0.03
    assert got.messages <= 5
    assert 0 < got.bytes <= 3500


def test_the_network_lies_between_the_limit_and_the_floor_and_beats_jpda():
    pytest.importorskip("stonesoup")
    pytest.importorskip("pyehm")
    gospas = [
        run_trial(Trial("dataset2", method, size={"steps": 15})).score.gospa
        for method in ("kalman", "dep-f", "jpda", "alone")
    ]
    assert gospas == sorted(gospas)


def test_comings(comings):
    assert comings.score.gospa <= 32
    assert comings.score.recall >= 0.96
    assert comings.score.false_tracks <= 0.1


def test_comings_traffic(comings):
    assert comings.bytes <= 20_000


def test_a_crowds_covariances_are_honest():
    assert over_seeds(Trial("crowd", size={"steps": 60}), 2).score.outside_ellipse <= 0.03


def test_corridor():
    assert over_seeds(Trial("corridor"), 2).score.unbroken >= 0.95


def test_crowd_against_stone_soups_gnn():
    pytest.importorskip("stonesoup")
    pytest.importorskip("pyehm")
    trial = Trial("crowd", size={"steps": 60})
    ours = run_trial(trial).score
    for settings in GNN_SETTINGS.values():
        theirs = run_trial(replace(trial, method="gnn", settings=settings)).score
        assert ours.gospa < theirs.gospa
        assert ours.switches < theirs.switches


@pytest.mark.parametrize("case", list(link_faults(Trial("comings", size={"steps": 1})))[1:])
def test_bad_links(comings, case):
    got = over_seeds(Trial("comings", faults=link_faults(Trial("comings"))[case]), 4)
    assert got.gospas != comings.gospas
    assert got.score.gospa <= 1.15 * comings.score.gospa


@pytest.mark.parametrize(("case", "steps"), list(zip(BREAKS, (3, 3, 3, 5), strict=True)))
def test_broken_networks(case, steps):
    for seed in range(2):
        got = recovery(Trial("comings", seed=seed, size={"steps": 32}, faults=BREAKS[case]))
        assert got.steps_missed == 0
        assert got.recall >= 0.8
        assert got.steps_to_agree <= steps


def test_a_network_that_never_heals_is_seen_not_to_agree():
    apart = Faults(partitions=(Partition(0, np.inf, ("s1", "s2")),))
    assert recovery(Trial("comings", size={"steps": 32}, faults=apart)).steps_to_agree == np.inf


def test_a_long_line_uses_late_sites_and_stays_honest():
    line, cut, _ = line_trials(50).values()
    (whole, outside), (near, _) = (
        np.mean([end_of_line(replace(trial, seed=seed)) for seed in range(2)], axis=0)
        for trial in (line, cut)
    )
    assert whole < near
    assert outside <= 0.03


def patches(sensors, horizon, steps=25):
    size = {"sensors": sensors, "steps": steps}
    return node_cost(Trial("patches", size=size, settings={"horizon": horizon}))


def test_a_horizon_keeps_the_traffic_of_50_nodes_near_that_of_5():
    small, large = patches(5, 10.0), patches(50, 10.0)
    assert large.bytes <= 3 * small.bytes
    assert large.own_recall >= 0.95
    assert large.ids_held < 0.2


@pytest.mark.slow
def test_with_no_horizon_each_of_50_nodes_has_every_track_at_linear_cost():
    small, middle, large = (patches(sensors, None, steps=60) for sensors in (5, 25, 50))
    assert large.ids_held >= 0.95
    first, second = (middle.bytes - small.bytes) / 20, (large.bytes - middle.bytes) / 25
    assert second <= 1.1 * first


# A centralised GNN's, by Stone Soup.
STONE_SOUP_FERRIES = {"ferry2": 11.0, "ferry6": 24.4, "ferry16": 9.5}


def on_recording(folder, network):
    return score_recording(folder / f"{network}.yaml").mean


@pytest.mark.parametrize("name", ["ferry2", "ferry16"])
def test_listed_boats(shared_data, name):
    assert on_recording(shared_data / name, "known").gospa <= 9


def test_ferries_with_an_unknown_count(shared_data):
    given, learned = (
        np.array([on_recording(shared_data / name, network).gospa for name in STONE_SOUP_FERRIES])
        for network in ("network", "bare")
    )
    assert given.mean() <= 12.5
    assert (given <= 1.1 * np.array(list(STONE_SOUP_FERRIES.values()))).all()
    assert (learned <= 1.15 * given).all()


def test_room(shared_data):
    given, learned = (on_recording(shared_data / "room1", n) for n in ("network", "bare"))
    assert given.gospa <= 0.22
    assert given.switches <= 1
    assert learned.gospa <= 1.15 * given.gospa


def test_two_radars_follow_one_walker_and_not_the_ghosts(shared_data):
    score = score_recording(shared_data / "mmgait_065" / INIT).mean
    assert score.recall >= 0.97
    assert score.false_tracks <= 0.1
    assert score.switches <= 2
