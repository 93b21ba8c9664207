"""GOSPA and the other figures, against hand-worked cases and other people's code."""

import json
import math
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

from dep_ros.config.network import dump_network
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.score import millisecond, score_node
from dep_ros.scoring.score_files import score_run, write_truth
from dep_ros.simulation.scenarios import simulate
from dep_ros.simulation.truth import Snapshot, Truth


def snapshot_of(rows):
    return Snapshot(
        np.array([row[0] for row in rows]), np.reshape([row[1:] for row in rows], (-1, 2))
    )


def test_gospa_by_hand():
    tracks, objects = np.array([[3.0, 4], [100, 0], [200, 0]]), np.array([[0.0, 0], [100, 11]])
    found = gospa(tracks, objects, 10)
    assert (found.localisation, found.missed, found.false, found.total) == (5, 5, 10, 20)
    assert gospa(np.empty((0, 2)), objects, 10).total == 10
    assert gospa(np.empty((0, 2)), np.empty((0, 2)), 10).total == 0


def test_gospa_is_stone_soups():
    metrics = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    rng, when = np.random.default_rng(0), datetime(2000, 1, 1)
    for _ in range(40):
        sets = [rng.uniform(0, 200, (rng.integers(1, 8), 2)) for _ in range(2)]
        states = [[State(position, timestamp=when) for position in group] for group in sets]
        theirs = metrics.GOSPAMetric(p=1, c=50).compute_gospa_metric(*states)[0].value
        ours = gospa(*sets, 50)
        assert [ours.total, ours.localisation, ours.missed, ours.false] == pytest.approx(
            [theirs[part] for part in ("distance", "localisation", "missed", "false")]
        )


def test_switches_losses_and_unbroken_ids():
    times = [float(step) for step in range(10)]
    truth = [snapshot_of([("kept", 0, 0), ("switched", 10, 0), ("lost", 20, 0)])] * 10
    tracks = {
        millisecond(time): snapshot_of(
            [("a", 0, 0), ("b" if time < 5 else "c", 10, 0), ("d", 20 if time < 4 else 30, 0)]
        )
        for time in times
    }
    score = score_node(tracks, truth, times, 1.0)
    assert (score.switches, score.lost) == (1, 1)
    assert (score.unbroken, score.recall, score.false_tracks) == pytest.approx((1 / 3, 0.8, 0.6))
    assert math.isnan(score.outside_ellipse)


@pytest.mark.parametrize(("claimed", "outside"), [(1.0, 0.01), (0.5, 0.1)])
def test_the_ellipse_catches_overconfidence_even_past_the_cutoff(claimed, outside):
    covariance = np.array([[4.0, 1.5], [1.5, 1.0]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 3000)
    times = [float(step) for step in range(len(errors))]
    tracks = {
        millisecond(time): Snapshot(np.array([1]), error[None], claimed * covariance[None])
        for time, error in zip(times, errors, strict=True)
    }
    score = score_node(tracks, [snapshot_of([("a", 0, 0)])] * len(times), times, 1.0)
    assert score.outside_ellipse == pytest.approx(outside, rel=0.4)


def test_truth_is_interpolated_between_samples_but_not_across_an_absence():
    times = np.array([5.0, 0.0, 1.0, 2.0, 6.0])
    truth = Truth(times, np.array(["a"] * 5), np.column_stack([2 * times, -times]))
    found = [at.positions.tolist() for at in truth.at([-0.5, 0.25, 2.0, 3.0, 5.5, 6.0, 6.5])]
    assert found == [[], [[0.5, -0.25]], [[4, -2]], [], [[11, -5.5]], [[12, -6]], []]


def test_score_agrees_with_the_recordings_own_scorer(shared_data, tmp_path):
    run, rng = simulate("plaza", 0, steps=40), np.random.default_rng(0)
    truth = write_truth(tmp_path, run)
    rules = {"cutoff": 0.5, "box": [-6, -5, 6, 5], "span": [run.times[3], run.times[-2]]}
    (tmp_path / "scoring.json").write_text(json.dumps(rules))
    (tmp_path / "network.yaml").write_text(dump_network(run.network))
    summary = {"period": run.network.period, "nodes": {name: {} for name in run.network.sensors}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    rows = [
        f"{time:.3f},{node},{name}{rng.choice(['', '0'], p=[0.9, 0.1])},{x},{y}"
        for node in ("s1", "s2", "s3", "s4")  # s5 reports nothing
        for time, name, position in zip(*list(vars(run.truth).values())[:3], strict=True)
        for x, y in rng.normal(position, 0.25, (rng.poisson(1.0), 2))
    ]
    (tmp_path / "tracks.csv").write_text("\n".join(["time,node,id,x,y", *rows]))
    command = [sys.executable, shared_data.parent / "score.py", tmp_path, tmp_path]
    theirs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    ours = score_run(tmp_path, truth).mean
    assert [ours.gospa, ours.recall, ours.false_tracks, ours.switches] == pytest.approx(
        list(theirs.values()), abs=6e-4
    )
