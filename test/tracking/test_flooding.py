import numpy as np
import pytest
from small_scenes import NOISE, PERIOD, SENSOR, START, make_nodes, make_scans, run, walker

from dep_ros.offline.faults import Faults
from dep_ros.offline.runner import InProcessNetwork, run_network
from dep_ros.tracking.links import random_tree
from dep_ros.tracking.scan import Coverage, Scan

LISTED = {"time": START, "position": [-4, 1], "position_std": 0.3, "velocity_std": 0.5}
CLEAN = {**SENSOR, "clutter_density": 0}


def kalman(scans, time, noise_of=lambda name: NOISE):
    """The exact posterior at `time`. Process noise enters once a step, as in the tracker."""
    mean, covariance = np.array([-4.0, 1, 0, 0]), np.diag([0.3, 0.3, 0.5, 0.5]) ** 2
    move = np.kron([[1, PERIOD], [0, 1]], np.eye(2))
    noise = 0.2 * np.kron([[PERIOD**3 / 3, PERIOD**2 / 2], [PERIOD**2 / 2, PERIOD]], np.eye(2))
    for end in np.arange(START + PERIOD, time + PERIOD / 2, PERIOD):
        mean, covariance = move @ mean, move @ covariance @ move.T + noise
        for _, name, scan in scans:
            sight = np.hstack([np.eye(2), (scan.stamp - end) * np.eye(2)])
            for point in scan.points if end - PERIOD < scan.stamp <= end else ():
                innovation = sight @ covariance @ sight.T + noise_of(name) ** 2 * np.eye(2)
                gain = covariance @ sight.T @ np.linalg.inv(innovation)
                mean = mean + gain @ (point - sight @ mean)
                covariance = covariance - gain @ sight @ covariance
    return mean, covariance


def sure_scans(stamps_of):
    """Two points a scan, so close to the object that their association is certain."""
    rng = np.random.default_rng(0)
    return [
        (stamp, name, Scan(stamp, rng.normal(walker(stamp - START), NOISE / 2, (2, 2))))
        for name, stamps in stamps_of.items()
        for stamp in START + stamps
    ]


def assert_is_kalman(estimate, scans, **options):
    mean, covariance = kalman(scans, estimate.time, **options)
    np.testing.assert_allclose(estimate.means[0], mean, atol=1e-4)
    np.testing.assert_allclose(estimate.covariances[0], covariance, atol=1e-6)


@pytest.mark.parametrize("method", ["dep-f", "dep", "dep-hub", "dep-flood"])
@pytest.mark.parametrize("update", ["guarded", "plain"])
def test_with_certain_associations_every_node_is_the_kalman_filter(method, update):
    nodes = make_nodes(4, CLEAN, objects=[LISTED], method=method, sampler={"site_update": update})
    scans = sure_scans({node.name: np.arange(1, 13) * PERIOD for node in nodes})
    for estimates in run(nodes, scans)[0].values():
        assert len(estimates) == 12
        assert_is_kalman(estimates[-1], scans)


def test_unsynchronised_sensors_at_different_rates_are_the_kalman_filter():
    nodes = make_nodes(3, CLEAN, objects=[LISTED])
    stamps = np.arange(0.03, 3, 0.1), np.arange(0.11, 3, 0.6), np.arange(0.2, 3, 0.25)
    scans = sure_scans({node.name: own for node, own in zip(nodes, stamps, strict=True)})
    for estimates in run(nodes, scans)[0].values():
        assert_is_kalman(estimates[-1], scans)


def test_a_listed_object_may_have_its_own_noise_at_one_sensor():
    nodes = make_nodes(2, CLEAN, objects=[{**LISTED, "noise_std": {"n1": 0.4}}])
    scans = sure_scans({node.name: np.arange(1, 9) * PERIOD for node in nodes})
    noise_of = {"n0": NOISE, "n1": 0.4}.get
    assert_is_kalman(run(nodes, scans)[0]["n0"][-1], scans, noise_of=noise_of)


def test_a_listed_object_may_have_its_own_rate():
    def pull(rate):
        nodes = make_nodes(1, objects=[{**LISTED, "object_rate": rate}])
        scan = Scan(START + PERIOD, np.array([[-3.4, 1.0]]))
        return run(nodes, [(scan.stamp, "n0", scan)])[0]["n0"][0].means[0, 0] + 4

    assert pull(1e-3) < 0.1 < 0.4 < pull(10.0)


@pytest.mark.parametrize("faults", [Faults(), Faults(duplication=0.5, jitter=0.1)])
def test_late_sites_are_used_once_each_on_a_line_wider_than_its_rounds(faults):
    nodes = make_nodes(12, CLEAN, objects=[LISTED], links="line", rounds=2)
    scans = sure_scans({node.name: np.arange(1, 5) * PERIOD for node in nodes})
    quiet = [
        (t, n.name, Scan(t, np.zeros((0, 2))))
        for t in START + np.arange(5, 17) * PERIOD
        for n in nodes
    ]
    for estimates in run(nodes, scans + quiet, faults)[0].values():
        assert_is_kalman(estimates[-1], scans)


@pytest.mark.parametrize("links", ["complete", "ring", "line", "star"])
@pytest.mark.parametrize("objects", [[LISTED], None])
def test_once_flooding_has_settled_every_node_has_the_same_bits(links, objects):
    nodes = make_nodes(5, links=links, objects=objects)
    scans = make_scans(nodes, 12, clutter=30)
    # One scan that sees nothing keeps the network stepping while the last sites spread.
    blind = Scan(START + 14 * PERIOD, np.zeros((0, 2)), Coverage(region=(90, 90, 91, 91)))
    scans.append((blind.stamp, "n0", blind))
    first, *rest = (estimates[-1] for estimates in run(nodes, scans)[0].values())
    assert len(first.ids) == 1
    for other in rest:
        np.testing.assert_array_equal(other.ids, first.ids)
        np.testing.assert_array_equal(other.means, first.means)
        np.testing.assert_array_equal(other.covariances, first.covariances)


def test_a_seed_repeats_a_run_and_another_does_not():
    def means(seed):
        nodes = make_nodes(3, seed=seed)
        return run(nodes, make_scans(nodes, 10, clutter=200), Faults(loss=0.2))[0]["n0"][-1].means

    np.testing.assert_array_equal(means(1), means(1))
    assert not np.array_equal(means(1), means(2))


def test_nothing_is_relayed_to_neighbours_that_heard_it_themselves():
    def bytes_sent(count):
        nodes = make_nodes(count, links="complete", objects=[LISTED])
        return list(run_network(nodes, make_scans(nodes, 5)))[-1][1].bytes_sent

    assert bytes_sent(8) < 1.3 * bytes_sent(2)


@pytest.mark.parametrize(("count", "links", "first"), [(6, "ring", 4), (8, "line", 2)])
def test_sites_are_refined_once_all_have_come_if_they_can(monkeypatch, count, links, first):
    rounds, broadcast = [], InProcessNetwork._broadcast

    def note_refinements(network, message):
        own = [b for b in message.blocks if (b.sensor, b.step) == (message.sender, message.step)]
        rounds.extend(message.round for block in own if block.version > 1)
        broadcast(network, message)

    monkeypatch.setattr(InProcessNetwork, "_broadcast", note_refinements)
    nodes = make_nodes(count, links=links, rounds=5)
    run(nodes, make_scans(nodes, 10, clutter=200))
    assert min(rounds) == first


def test_a_horizon_keeps_far_tracks_away():
    nodes = make_nodes(3, links="line", horizon=5.0)
    scans = []
    for index, node in enumerate(nodes):
        patch = Coverage(region=(12.0 * index - 6, -6, 12.0 * index + 6, 6))
        scans += make_scans(
            [node], 12, lambda _, x=12.0 * index: [[x + 4, 0]], clutter=0, coverage=patch
        )
    estimates, _ = run(nodes, scans)
    held = [sorted(np.round(estimates[node.name][-1].means[:, 0]).tolist()) for node in nodes]
    assert held == [[4], [4, 16], [16, 28]]


def test_random_links_are_a_new_tree_each_step_whatever_the_order_of_names():
    names = tuple(f"n{i}" for i in range(7))
    trees = [random_tree(names, 3, step) for step in range(20)]
    for step, tree in enumerate(trees):
        assert tree == random_tree(names[::-1], 3, step)
        assert sum(map(len, tree.values())) == 12
        reached = {"n0"}
        for _ in names:
            reached |= {other for name in reached for other in tree[name]}
        assert len(reached) == 7
    assert len({str(sorted(tree.items())) for tree in trees}) == 20
