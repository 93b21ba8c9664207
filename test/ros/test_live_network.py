"""Three tracker_node processes in a line, on the wall clock, with no /clock."""

import signal
import time
from array import array
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from dep_ros.msg import SiteArray
from diagnostic_msgs.msg import DiagnosticStatus
from live_harness import mean_gospa, open_lab
from live_scene import ACCURATE, PERIOD, one_object_each
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import node_settings
from dep_ros.config.parameters import to_parameters

NAMES = ("a", "b", "c")
A_WHILE = 5  # steps


class Line:
    """The line a, b, c, and beyond c the node d, which never starts."""

    def __init__(self, lab):
        self.lab = lab
        whole = one_object_each((*NAMES, "d"), 1, links="line")
        self.scene = one_object_each(NAMES, 3000)
        for node in node_settings(whole.network)[:3]:
            lab.start_node(node.name, to_parameters(node))
        lab.wait(lambda: set(NAMES) <= set(lab.statuses))
        self.before_the_sensors = dict(lab.statuses)
        self.rig = Rig(lab.node, lab.executor, self.scene, PERIOD, reliable=False)

    def play(self):
        self.rig.play(1)

    def recent_steps(self):
        """The last few steps that there has been time to publish."""
        return list(self.rig.played)[-A_WHILE - 2 : -2]

    def ids(self, name, step):
        """From a's object to c's, whichever was found first."""
        heard = self.rig.heard[name].get(step)
        return heard and tuple(heard.estimate.ids[np.argsort(heard.estimate.means[:, 0])])

    def play_until_all_agree(self):
        """Play until, for a while, no node misses a step and all are right, with the same ids."""
        start = len(self.rig.played)

        def agree():
            steps = self.recent_steps()
            return (
                len(self.rig.played) >= start + A_WHILE + 2
                and len({self.ids(name, step) for name in NAMES for step in steps}) == 1
                and all(mean_gospa(self.rig, self.scene, n, steps) < ACCURATE for n in NAMES)
            )

        self.lab.wait(agree, self.play)
        return self.ids("a", self.recent_steps()[-1])


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with open_lab(tmp_path_factory.mktemp("line")) as lab:
        yield Line(lab)


def test_a_sensor_that_has_not_started_is_named(line):
    status = line.before_the_sensors["a"]

    assert status.level == DiagnosticStatus.ERROR
    assert "Nothing publishes /a/points" in status.message


def test_late_best_effort_sensors_give_every_node_every_object(line):
    assert len(line.play_until_all_agree()) == 3


def test_a_node_subscribes_only_to_its_sensor_and_neighbours(line):
    line.play_until_all_agree()

    assert line.lab.subscriptions("/a") == {"/a/points", "/b/sites"}
    assert line.lab.subscriptions("/b") == {"/b/points", "/a/sites", "/c/sites"}


def test_diagnostics_name_the_neighbour_that_never_started(line):
    lab = line.lab
    lab.wait(
        lambda: "Not hearing d." in lab.message("c") and lab.values("c")["live_neighbours"] == "b",
        line.play,
    )

    assert lab.statuses["c"].level >= DiagnosticStatus.WARN
    assert "Not hearing" not in lab.message("a")
    assert {"scan_rate", "scan_age", "rounds", "step_time", "object_rate"} <= set(lab.values("a"))


def test_markers_draw_the_tracks(line):
    arrays = []
    subscription = line.lab.node.create_subscription(MarkerArray, "/a/markers", arrays.append, 10)
    line.play_until_all_agree()
    line.lab.wait(lambda: arrays, line.play)
    line.lab.node.destroy_subscription(subscription)

    places = sorted(m.pose.position.x for m in arrays[-1].markers if m.ns == "tracks")
    np.testing.assert_allclose(places, [10, 30, 50], atol=5)


def test_neighbours_change_while_the_nodes_run(line):
    lab = line.lab
    line.play_until_all_agree()

    refusal = lab.set_parameter("/a", "neighbours", ["bb"])
    assert not refusal.successful and "`b`" in refusal.reason
    assert not lab.set_parameter("/a", "period", 1.0).successful

    assert lab.set_parameter("/a", "neighbours", [""]).successful
    lab.wait(lambda: lab.subscriptions("/a") == {"/a/points"}, line.play)
    lab.wait(lambda: lab.values("a")["live_neighbours"] == "", line.play)

    assert lab.set_parameter("/a", "neighbours", ["c"]).successful
    assert lab.set_parameter("/c", "neighbours", ["a", "b", "d"]).successful
    lab.wait(lambda: lab.values("a")["live_neighbours"] == "c", line.play)
    assert len(line.play_until_all_agree()) == 3

    assert lab.set_parameter("/a", "neighbours", ["b"]).successful
    assert lab.set_parameter("/c", "neighbours", ["b", "d"]).successful


def test_a_node_that_is_reset_gets_the_tracks_back_from_its_neighbours(line):
    before, resets = line.play_until_all_agree(), line.lab.count("a", "resets")

    assert line.lab.call(Trigger, "/a/reset").success

    line.lab.wait(lambda: line.lab.count("a", "resets") > resets, line.play)
    assert line.play_until_all_agree()[1:] == before[1:]


def spoil(message, fault):
    block = message.blocks[0]
    if fault == "nan":
        block.shapes[0] = np.nan
    elif fault == "precision":
        block.shapes[4] = block.shapes[6] = 1e30
    elif fault == "lengths":
        block.log_scales = array("f")
    elif fault == "future":
        message.step += 10**6
    elif fault == "sender":
        message.sender = "stranger"
    elif fault == "frame":
        message.header.frame_id = "odom"
    data = serialize_message(message)
    return data[:100] if fault == "cut short" else data


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("nan", "bad message"),
        ("lengths", "malformed message"),
        ("precision", "bad message"),
        ("cut short", "malformed message"),
        ("future", "future message"),
        ("sender", "unknown sender"),
        ("frame", "mismatched neighbour"),
    ],
)
def test_a_bad_site_message_is_dropped_and_counted(line, fault, reason):
    lab, real = line.lab, []
    subscription = lab.node.create_subscription(SiteArray, "/b/sites", real.append, 10)
    publisher = lab.node.create_publisher(SiteArray, "/d/sites", 10)
    lab.statuses.pop("c")  # it may not count the last of the forgeries before
    lab.wait(lambda: "c" in lab.statuses, line.play)
    before = lab.count("c", f"dropped.{reason}")

    def play_and_forge():
        line.play()
        for message in [m for m in real if m.blocks and m.blocks[0].shapes][-1:]:
            message.sender = "d"
            publisher.publish(spoil(message, fault))
        real.clear()

    lab.wait(lambda: lab.count("c", f"dropped.{reason}") > before, play_and_forge)
    lab.node.destroy_subscription(subscription)
    lab.node.destroy_publisher(publisher)

    assert "dropped.internal error" not in lab.values("c")
    assert f"dropped.{reason}" not in lab.values("b")


def test_the_bad_messages_did_no_harm(line):
    assert len(line.play_until_all_agree()) == 3


def test_a_node_that_stalls_for_five_seconds_keeps_no_backlog(line):
    ids, stalled = line.play_until_all_agree(), line.lab.processes["c"]

    stalled.send_signal(signal.SIGSTOP)
    missed = line.rig.play(round(5 / PERIOD))
    logged = len(line.lab.log("c"))
    stalled.send_signal(signal.SIGCONT)

    assert line.play_until_all_agree()[:2] == ids[:2]
    assert all(len(h.estimate.ids) for step, h in line.rig.heard["c"].items() if step >= missed[0])
    said = line.lab.log("c")[logged:]
    assert "This node did not run for about" in said
    assert "driver" not in said and "clocks" not in said
    assert all(step in line.rig.heard["a"] for step in missed)
    assert sum(step in line.rig.heard["c"] for step in missed) < len(missed) / 2


def test_a_sensor_that_stamps_from_its_own_boot_drags_nobody(line):
    lab, rig = line.lab, line.rig
    ids, booted = line.play_until_all_agree(), time.time() - 100
    resets = lab.count("b", "resets")

    def play_skewed():
        (step,) = rig.play(1, silent=["c"])
        _, _, scan = line.scene.scans[3 * step + 2]
        rig.sensors.publish("c", replace(scan, stamp=time.time() - booted))

    lab.wait(lambda: "Sites from c" in lab.message("b"), play_skewed)

    assert "`stamps: arrival`" in lab.message("b")
    assert lab.count("b", "resets") == resets
    assert line.play_until_all_agree()[:2] == ids[:2]


def test_signals_end_the_nodes_cleanly(line):
    lab = line.lab
    for name, number in zip(NAMES, (signal.SIGINT, signal.SIGTERM, signal.SIGINT), strict=True):
        lab.processes[name].send_signal(number)

    for name in NAMES:
        assert lab.processes[name].wait(60) == 0
        assert "Traceback" not in lab.log(name)


def test_a_node_that_cannot_keep_up_sheds_load_and_says_so(tmp_path):
    # Clutter this dense leaves every origin in doubt, so that the sampler has to run.
    scene = one_object_each("a", 10_000, clutter=1.5, rounds=20, sampler={"sweeps": 30_000})
    with open_lab(tmp_path) as lab:
        rig = Rig(lab.node, lab.executor, scene, 0.01)
        lab.start_network(node_settings(sped_up(scene.network, 0.01)), rig)
        heard = rig.heard["a"]

        lab.wait(
            lambda: "Too busy" in lab.message("a") and lab.count("a", "scans") >= 15,
            lambda: rig.play(10),
        )

        # Were scans queued without end, each step would be further behind than the one before.
        arrivals = np.array([each.arrival for each in heard.values()])
        lags = arrivals - [each.estimate.time for each in heard.values()]
        assert np.polyfit(arrivals - arrivals[0], lags, 1)[0] < 0.3
        assert lab.count("a", "scans") < len(rig.played)
