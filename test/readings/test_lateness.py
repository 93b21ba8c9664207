"""A slow sensor whose returns are older than their stamps."""

from dataclasses import replace

import numpy as np
import pytest
from small_scenes import NOISE, PERIOD, make_nodes, make_scans, run

from dep_ros.survey.fitting.lateness import lateness
from dep_ros.survey.fitting.trial import Trial, Values


def circling(seconds):
    angles = 0.25 * seconds + np.array([0.0, 3.0])
    return 4.0 * np.column_stack([np.cos(angles), np.sin(angles)])


def found(late, every):
    nodes = make_nodes()
    fast = make_scans(nodes[:1], 200, circling)
    slow = make_scans(nodes[1:], 200, lambda t: circling(t - late), seed=1)[::every]
    estimates = run(nodes, fast + slow)[0]["n0"]
    trial = Trial(
        Values({"n0": NOISE, "n1": NOISE}, 0.2, 1.0),
        PERIOD,
        {"n0": [scan for *_, scan in fast], "n1": [scan for *_, scan in slow]},
        {round(each.time / PERIOD): each for each in estimates},
    )
    return lateness(trial), lateness(replace(trial, estimates={}))


@pytest.mark.parametrize("late", [0.2, -0.2])
def test_it_is_measured_against_the_fast_one(late):
    assert found(late, every=4) == ({"n1": pytest.approx(late, abs=0.07)}, {})


@pytest.mark.parametrize(("late", "every"), [(0.0, 4), (0.2, 1)], ids=["on time", "not slow"])
def test_other_sensors_are_left_alone(late, every):
    assert found(late, every)[0] == {}
