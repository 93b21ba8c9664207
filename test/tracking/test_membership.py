"""Sensors that join and leave a running network."""

import pytest
from small_scenes import PERIOD, SENSOR, START, id_at, make_nodes, make_scans, walker

from dep_ros.base.health import Health
from dep_ros.offline.faults import Faults, Outage
from dep_ros.offline.runner import InProcessNetwork
from dep_ros.tracking.scan import Coverage

THERE = [6.0, -6.0]  # an object that only the newcomers see
JOINS = 12  # the step


def grown(old, new, steps=40, on_joining=lambda trackers: None):
    """Run the `old` nodes, joined later by the rest of `new`. Gives trackers and estimates."""
    nodes = [*old, *new[len(old) :]]
    late = tuple(Outage(node.name, 0, START + (JOINS - 0.5) * PERIOD) for node in new[len(old) :])
    # Links are as the newcomers' file has them; an old node hears them only if told to.
    wired = [
        n.model_copy(update={"neighbours": w.neighbours}) for n, w in zip(nodes, new, strict=True)
    ]
    network = InProcessNetwork(wired, Faults(outages=late), {n.name: Health() for n in nodes})
    for node in old:
        network.trackers[node.name].set_neighbours(node.neighbours)
    scans = make_scans(old, steps, coverage=half_from(0)) + make_scans(
        new[len(old) :], steps, lambda _: [THERE], coverage=half_from(-10), clutter=0
    )
    estimates = {node.name: [] for node in nodes}
    for time, name, scan in sorted(scans, key=lambda item: item[0]):
        for sender, result in network.run_until(time):
            estimates[sender].append(result.estimate)
        if time == START + JOINS * PERIOD and name == "n0":
            on_joining(network.trackers)
        network.add_scan(name, scan)
    return network.trackers, estimates


def half_from(south):
    return Coverage(region=(-10.0, south, 10.0, south + 10.0))


def walkers_ids(estimates):
    return {id_at(estimate, walker(estimate.time - START)[0]) for estimate in estimates}


def hear_n2(trackers):
    trackers["n1"].set_neighbours(["n0", "n2"])


def list_n2(trackers):
    for name in ("n0", "n1"):
        trackers[name].set_members(("n0", "n1", "n2"), 2)
    hear_n2(trackers)


@pytest.mark.parametrize(("guests", "on_joining"), [(0, list_n2), (1, hear_n2)])
@pytest.mark.parametrize("noise", [0.15, 0.1, 0.25])
def test_a_newcomer_is_heard_by_all_on_their_lattice_and_no_id_changes(guests, on_joining, noise):
    old = make_nodes(2, guests=guests)
    new = make_nodes(3, SENSOR | {"noise_std": noise}, links="line", guests=guests)
    trackers, estimates = grown(old, new, on_joining=on_joining)

    assert {tracker.cell_size for tracker in trackers.values()} == {old[0].births.cell_size}
    assert len(walkers_ids(estimates["n0"][3:] + estimates["n2"][-15:]) - {None}) == 1
    assert None not in walkers_ids(estimates["n0"][3:] + estimates["n2"][-15:])
    assert id_at(estimates["n0"][-1], THERE) == id_at(estimates["n2"][-1], THERE) is not None
    assert not trackers["n0"].health.dropped


def test_a_lattice_that_the_file_states_is_kept():
    new = make_nodes(3, links="line", births={"cell_size": 1.0})
    trackers, _ = grown(make_nodes(2, births={"cell_size": 0.4}), new, on_joining=list_n2)

    assert trackers["n2"].cell_size == 1.0
    assert "`births.cell_size` 0.4" in trackers["n2"].health.warnings["mismatched neighbour"]


def test_two_nodes_of_one_age_end_on_one_lattice():
    first = make_nodes(2)[0]
    second = make_nodes(2, SENSOR | {"noise_std": 0.2})[1]
    trackers, _ = grown([first, second], [first, second])

    assert trackers["n0"].cell_size == trackers["n1"].cell_size


def test_a_node_with_the_old_list_keeps_all_but_the_newcomers_sites():
    trackers, estimates = grown(make_nodes(2), make_nodes(3, links="line"), on_joining=list_n1_only)

    assert "'n2', which is not among `nodes`" in trackers["n0"].health.warnings["unknown sender"]
    assert trackers["n0"].live_neighbours == ("n1",)
    assert "skipped round" not in trackers["n0"].health.dropped
    assert len(walkers_ids(estimates["n0"][3:] + estimates["n1"][3:])) == 1


def list_n1_only(trackers):
    trackers["n1"].set_members(("n0", "n1", "n2"), 2)
    hear_n2(trackers)


def test_guests_are_bounded_and_give_up_their_places():
    def list_both_at_n1(trackers):
        trackers["n1"].set_members(("n0", "n1", "n2", "n3"), 3)
        hear_n2(trackers)

    old, new = make_nodes(2, guests=1), make_nodes(4, links="line")
    tracker = grown(old, new, on_joining=list_both_at_n1)[0]["n0"]

    assert tracker.guests == ("n2",)
    assert "'n3'" in tracker.health.warnings["unknown sender"]
    tracker.health.steps += 100
    assert tracker.admits("n3")


def test_a_node_that_nobody_hears_knows_it():
    trackers, _ = grown(make_nodes(2), make_nodes(3, links="line"))

    assert [trackers[name].deaf_neighbours for name in ("n0", "n1", "n2")] == [(), (), ("n1",)]
