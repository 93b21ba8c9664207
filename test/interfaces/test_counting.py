"""Zones and lines count each passage once. Run this file for the figures in docs/counting.md."""

import collections
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from made_up_runs import UTM, network_of, step_at

from dep_ros.base.errors import InputError
from dep_ros.bench.trial import Trial
from dep_ros.config.network import dump_network, load_network, node_settings, with_changes
from dep_ros.config.parameters import from_parameters, to_parameters
from dep_ros.interfaces.counting import Counter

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
    return events + counter.finish()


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
@pytest.mark.parametrize("gap", [-8, 0, 12, 60])  # steps with neither id; below 0, with both
def test_a_change_of_id_counts_no_one_twice_and_loses_no_one(change, gap):
    frames = [
        {n: (at, 1) for n, there in ((1, step < change), (2, step >= change + gap)) if there}
        for step, at in enumerate(walk(-3, 13))
    ]
    events = events_of(DOCK | DOOR, frames)
    assert sorted(event.event for event in events) == ["enter", "exit", "forward"]


def test_a_track_that_sticks_before_it_is_lost_still_hands_over():
    path = walk(-2, 3.9)
    frames = [{1: (at, 1)} for at in path[:25]] + [{1: path[25]}] * 20
    events = events_of(DOCK, frames + [{2: (at, 1)} for at in path[45:]] + [{2: path[-1]}] * 30)
    assert [event.event for event in events] == ["enter"]


@pytest.mark.parametrize(("steps_left", "expected"), [(5, ["enter"]), (30, ["enter", "exit"])])
def test_one_who_vanished_before_the_run_ended_has_left(steps_left, expected):
    frames = [{1: (at, 1)} for at in walk(-2, 2)] + [{}] * steps_left
    assert [event.event for event in events_of(DOCK, frames)] == expected


def test_a_track_that_starts_and_ends_inside_counts_unless_it_is_a_flicker():
    assert events_of(DOCK, [{1: 2 + 0j}] * 5 + [{}] * 40) == []
    enter, leave = events_of(DOCK, [{1: 2 + 0j}] * 31 + [{}] * 40)
    assert (enter.event, leave.event, leave.dwell) == ("enter", "exit", pytest.approx(3))


def test_one_who_leaves_the_view_is_not_taken_for_one_who_enters_it():
    out, back = [{1: (at, 1)} for at in walk(-2, 2)], [{2: (at, -1)} for at in walk(2, -2)]
    events = events_of(DOCK, out + [{}] * 30 + back + [{}] * 50)
    assert sorted(event[:3:2] for event in events) == [
        (n, e) for n in (1, 2) for e in ("enter", "exit")
    ]


def test_two_abreast_are_two():
    assert len(events_of(DOOR, [{1: at - 0.3j, 2: at + 0.3j} for at in walk(-2, 2)])) == 2


def random_places(run):
    """Twelve rectangles and twelve lines about the middle of a scene."""
    rng, zones, lines = np.random.default_rng(1), {}, {}
    low, high = np.reshape(run.box or np.percentile(run.truth.positions, [2, 98], axis=0), (2, 2))
    for number in range(12):
        middle = low + (high - low) * rng.uniform(0.3, 0.7, 2)
        half = (high - low) * rng.uniform(0.12, 0.28, 2)
        zones[f"z{number}"] = (middle + half * [[-1, -1], [1, -1], [1, 1], [-1, 1]]).tolist()
        bearing = rng.uniform(0, 2 * np.pi)
        reach = 0.3 * (high - low) * [np.cos(bearing), np.sin(bearing)]
        lines[f"l{number}"] = [(middle - reach).tolist(), (middle + reach).tolist()]
    return {"zones": zones, "lines": lines}


def true_counts(truth, zones, lines):
    """(places, 2): every change of side in the true paths, with no allowance for lingering."""
    counts = 0
    for name in set(truth.ids):
        path, changes = truth.positions[truth.ids == name], []
        stays = truth.times[truth.ids == name].max() > truth.times.max() - 2
        for low, _, high, _ in zones.values():
            inside = ((path > low) & (path < high)).all(axis=1)
            changes.append(np.diff([0, *inside, inside[-1] and stays]))
        for start, end in lines.values():
            own = (path @ [1, 1j] - complex(*start)) / (complex(*end) - complex(*start))
            at = np.flatnonzero(np.diff(own.imag < 0))
            along = (own[at] - own[at].imag * np.diff(own)[at] / np.diff(own.imag)[at]).real
            changes.append(np.sign(own[at].imag)[(along >= 0) & (along <= 1)])
        counts += np.array([((change > 0).sum(), (change < 0).sum()) for change in changes])
    return counts


def miscounts(scenario, seeds):
    """For the worst node, of zones and of lines: the true total, its error, and the places'."""
    errors, totals = collections.defaultdict(int), 0
    for seed in seeds:
        trial = Trial(scenario, seed=seed, size={"steps": 600})
        run = trial.simulation()
        places = random_places(run)
        counters = {n: Counter(with_changes(run.network, **places)) for n in run.network.sensors}
        for name, result in trial.track(run):
            counters[name].update(result.estimate)
        truth = true_counts(run.truth, **places).reshape(2, -1)
        totals += truth.sum(axis=1)
        for name, counter in counters.items():
            counter.finish()
            off = np.reshape([(p.entries, p.exits) for p in counter.places], (2, -1)) - truth
            errors[name] += np.array([off.sum(axis=1), abs(off).sum(axis=1)])
    return totals, *(abs(np.array(list(errors.values()))).max(axis=0) / totals)


def test_every_node_counts_what_happened_on_the_plaza():
    totals, _, by_place = miscounts("plaza", [0])
    assert totals.min() > 400
    assert by_place.max() < 0.02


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


if __name__ == "__main__":
    for scenario in sys.argv[1:]:
        totals, *errors = miscounts(scenario, [5, 6])
        print(scenario, totals, *(100 * np.array(errors)).round(1), flush=True)
