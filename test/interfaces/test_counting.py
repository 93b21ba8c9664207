"""Zones and lines count each passage once."""

import collections
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from made_up_runs import UTM, network_of, step_at

from dep_ros.base.errors import InputError
from dep_ros.baselines.methods import run_method
from dep_ros.config.network import dump_network, load_network, node_settings, with_changes
from dep_ros.config.parameters import from_parameters, to_parameters
from dep_ros.interfaces.counting import Counter
from dep_ros.simulation.scenarios import simulate

DOCK = {"zones": {"dock": [[0, -2], [4, -2], [4, 2], [0, 2]]}}
DOOR = {"lines": {"door": [[0, -1], [0, 1]]}}


def walk(*corners):
    """Positions at 1 m/s and 10 Hz, as x + iy."""
    legs = [np.linspace(a, b, round(abs(b - a) * 10), False) for a, b in pairwise(corners)]
    return np.concatenate(legs) + 0.013


def events_of(places, frames):
    """Each frame maps ids to x + iy, or to that and a velocity."""
    counter, events = Counter(network_of("a", period=0.1, **places)), []
    for step, frame in enumerate(frames):
        states = {n: at if isinstance(at, tuple) else (at, 0) for n, at in frame.items()}
        states = {n: (p.real, p.imag, v.real, v.imag) for n, (p, v) in states.items()}
        estimate = step_at(step / 10, states).estimate
        events += counter.update(replace(estimate, covariances=estimate.covariances / 20))
    return events


def kinds(places, path):
    return [event.event for event in events_of(places, [{1: at} for at in path])]


@pytest.mark.parametrize(
    ("corners", "expected"),
    [
        ((-2, 2), ["forward"]),
        ((2, -2), ["backward"]),
        ((-2, 2, -2), ["forward", "backward"]),
        ((-2, 0.2, -2), ["forward", "backward"]),
        ((-2 + 1.1j, 2 + 1.1j), []),
        ((-2, 2, 2 + 3j, -2 + 3j, -2, 2), ["forward", "forward"]),
        ((-2, *[0.3, -0.3] * 20, 2), ["forward"]),
    ],
)
def test_a_line_counts_by_direction_between_its_ends_and_a_lingerer_once(corners, expected):
    assert kinds(DOOR, walk(*corners)) == expected


def test_a_zone_gives_the_dwell_and_a_lingerer_enters_once():
    enter, leave = events_of(DOCK, [{1: at} for at in walk(-2, 6)])
    assert (enter.event, leave.event, leave.dwell) == ("enter", "exit", pytest.approx(4))
    assert kinds(DOCK, walk(-2, *[0.3, -0.3] * 20, 2)) == ["enter"]


def test_a_concave_zone_far_from_the_origin():
    bay = np.array([(0, 0), (6, 0), (6, 6), (4, 6), (4, 2), (2, 2), (2, 6), (0, 6)]) + UTM
    for corners in bay, bay[::-1]:
        path = walk(-2 + 4j, 8 + 4j) + complex(*UTM)
        assert kinds({"zones": {"bay": corners.tolist()}}, path) == ["enter", "exit"] * 2


@pytest.mark.parametrize("change", [15, 28, 31, 45, 69])
@pytest.mark.parametrize("gap", [-8, 0, 12])  # steps with neither id; below 0, with both
def test_a_change_of_id_counts_no_one_twice_and_loses_no_one(change, gap):
    frames = [
        {n: (at, 1) for n, there in ((1, step < change), (2, step >= change + gap)) if there}
        for step, at in enumerate(walk(-3, 9))
    ]
    events = events_of(DOCK | DOOR, frames)
    assert sorted(event.event for event in events) == ["enter", "exit", "forward"]


def test_a_track_that_starts_and_ends_inside_counts_unless_it_is_a_flicker():
    assert events_of(DOCK, [{1: 2 + 0j}] * 5 + [{}] * 40) == []
    enter, leave = events_of(DOCK, [{1: 2 + 0j}] * 31 + [{}] * 40)
    assert (enter.event, leave.event, leave.dwell) == ("enter", "exit", pytest.approx(3))


def test_two_abreast_are_two():
    assert len(events_of(DOOR, [{1: at - 0.3j, 2: at + 0.3j} for at in walk(-2, 2)])) == 2


def test_every_node_counts_what_happened_on_the_plaza():
    run = simulate("plaza", 0, steps=600)
    network = with_changes(
        run.network,
        zones={"middle": [[-5, -4], [5, -4], [5, 4], [-5, 4]]},
        lines={"across": [[0, -7], [0, 7]]},
    )
    truth = collections.Counter()
    for person in set(run.truth.ids):
        x, y = run.truth.positions[run.truth.ids == person].T
        truth["enter"] += (np.diff(1 * ((abs(x) < 5) & (abs(y) < 4)), prepend=0) > 0).sum()
        crossings = np.diff(1 * (x > 0))[abs(y[1:]) < 7]
        truth.update(forward=(crossings > 0).sum(), backward=(crossings < 0).sum())
    counters = {name: Counter(network) for name in network.sensors}
    for name, result in run_method("dep-f", network, run.scans):
        counters[name].update(result.estimate)
    assert truth["enter"] > 50
    for zone, line in (counter.places for counter in counters.values()):
        assert zone.entries == pytest.approx(truth["enter"], rel=0.02)
        crossings = truth["forward"] + truth["backward"]
        assert line.entries + line.exits == pytest.approx(crossings, rel=0.02)


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ({"zones": {"bow": [[0, 0], [2, 2], [2, 0], [0, 3]]}}, "`zones.bow` crosses itself"),
        ({"zones": {"z": [[0, 0], [1, 1], [2, 2]]}}, "`zones.z` has no area"),
        ({"zones": {"z": [[0, 0], [1, 1], [0, 0]]}}, "`zones.z` .* different corners"),
        ({"zones": {"z": [[0, 0], [1, 1], [2]]}}, r"`zones.z.3` .* must be \[x, y\]"),
        ({"zones": {"z": [[0, 0], [1, 1], [2, "nan"]]}}, "`zones.z.3` has a wrong y"),
        ({"zones": [[0, 0], [1, 1], [2, 0]]}, "`zones` must hold each under its name"),
        ({"zones": {"a.b": DOCK["zones"]["dock"]}}, "no dot"),
        ({"lines": {"dot": [[1, 2], [1, 2]]}}, "`lines.dot` has no length"),
        ({"lines": {"l": [[0, 0], [1, 1], [2, 0]]}}, "`lines.l` .* two ends"),
        ({"lines": {"l": None}}, "`lines.l` has no value"),
        (DOCK | {"lines": {"dock": [[0, 0], [1, 1]]}}, "`lines.dock` has the name of a zone"),
    ],
)
def test_a_bad_place_is_refused_by_name(places, message):
    with pytest.raises(InputError, match=message):
        network_of(**places)


def test_places_survive_the_network_file_and_ros_parameters(tmp_path):
    network = network_of(zones={"Bay 1": [[0, 0], [4, 0], [4, 3], [0, 0]]}, **DOOR)
    (tmp_path / "network.yaml").write_text(dump_network(network))
    assert load_network(tmp_path / "network.yaml") == network
    parameters = to_parameters(node_settings(network)[0])
    assert parameters["zones.Bay 1"] == [0, 0, 4, 0, 4, 3]
    assert from_parameters(parameters).zones == network.zones
