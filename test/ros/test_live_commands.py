"""replay, demo and run, as a user types them."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("rclpy")

from dep_ros.msg import TrackArray
from live_harness import DEP_ROS, PATIENCE, children_of, is_running, open_lab
from live_scene import ACCURATE, PERIOD, one_object_each

from dep_ros.bags.bag import Bag
from dep_ros.bags.writer import write_scans
from dep_ros.config.network import dump_network, node_settings
from dep_ros.config.parameters import to_parameters
from dep_ros.ros.launching.domain import private_domain
from dep_ros.ros.node.messages import estimate_of
from dep_ros.scoring.gospa import gospa
from dep_ros.scoring.score_files import score_run, write_truth
from dep_ros.simulation.scenarios import simulate
from dep_ros.tracking.scan import Scan


def dep_ros(*arguments, status=0, timeout=4 * PATIENCE):
    command = [*DEP_ROS, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def write_scene(folder, scene, scans=None):
    """Returns the arguments that name its bag, its network and the output folder."""
    (folder / "network.yaml").write_text(dump_network(scene.network))
    write_scans(folder / "bag", scene.network, scans or scene.scans)
    write_truth(folder, scene)
    return [folder / "bag", "--network", folder / "network.yaml", "--out", folder / "out"]


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def rows_of(out):
    path = out / "tracks.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def test_the_demo_runs_five_nodes_and_ends_with_its_score(tmp_path):
    result = dep_ros("demo", "dataset1", "--out", tmp_path, "--record")

    score = score_run(tmp_path, tmp_path / "truth.csv", None).mean
    assert score.gospa < 13
    assert f"GOSPA {score.gospa:.3f}" in result.stdout
    assert str(tmp_path / "report.html") in result.stdout and (tmp_path / "report.html").exists()
    counts = [
        (node["scans"], node["steps"], 100 <= node["messages_sent"] <= 250, node["dropped"])
        for node in summary_of(tmp_path)["nodes"].values()
    ]
    assert counts == [(50, 50, True, {})] * 5
    with Bag(tmp_path / "recording") as recording:
        assert recording.topics["/s5/tracks"].count == 50


@pytest.mark.parametrize("method", ["dep", "dep-hub", "dep-flood"])
def test_each_method_gives_every_node_every_object(tmp_path, method):
    arguments = write_scene(tmp_path, one_object_each("abc", 12, links="line"))

    dep_ros("replay", *arguments, "--rate", "inf", "--method", method, "--no-report")

    out = tmp_path / "out"
    last = [row for row in rows_of(out) if float(row["time"]) == summary_of(out)["span"][1]]
    assert len(last) == 9 and len({row["id"] for row in last}) == 3
    assert score_run(out, tmp_path / "truth.csv", None).mean.gospa < ACCURATE
    assert summary_of(out)["method"] == method
    assert not (out / "report.html").exists()


def test_large_clouds_all_arrive(tmp_path):
    scene = one_object_each("a", 30)
    outside = np.random.default_rng(0).uniform(30, 90, (200_000, 2))
    scans = [(t, name, Scan(t, np.vstack([s.points, outside]))) for t, name, s in scene.scans]

    dep_ros("replay", *write_scene(tmp_path, scene, scans), "--rate", "inf", "--no-report")

    assert summary_of(tmp_path / "out")["nodes"]["a"]["scans"] == 30
    assert score_run(tmp_path / "out", tmp_path / "truth.csv", None).mean.gospa < ACCURATE


def test_a_bag_that_leaps_a_year_plays_on_at_once(tmp_path):
    scene, year = one_object_each("a", 10), 365 * 86400.0
    later = [(t + year, name, Scan(t + year, s.points)) for t, name, s in scene.scans]

    arguments = write_scene(tmp_path, scene, scene.scans + later)
    result = dep_ros("replay", *arguments, "--rate", "100", "--no-report")

    assert "Time jumped" in result.stderr
    assert summary_of(tmp_path / "out")["nodes"]["a"]["steps"] == 20


def score_of(recording, out):
    return score_run(out, recording / "truth.csv", None).mean.gospa


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("ferry16", "inf"),
        *(pytest.param(n, 4, marks=pytest.mark.slow) for n in ("ferry16", "ferry2")),
    ],
)
def test_a_moving_ferry_tracks_two_boats(shared_data, tmp_path, name, rate):
    ferry = shared_data / name
    network = ("--network", ferry / "known.yaml")

    dep_ros("replay", ferry / "bag", *network, "--out", tmp_path, "--rate", rate, "--no-report")

    assert score_of(ferry, tmp_path) <= 9


@pytest.mark.slow
def test_replay_scores_as_track_does_on_real_people(shared_data, tmp_path):
    room = shared_data / "room1"
    arguments = (room / "bag", "--network", room / "network.yaml", "--no-report", "--out")

    dep_ros("track", *arguments, tmp_path / "track")
    dep_ros("replay", *arguments, tmp_path / "replay", "--rate", 4)

    in_process = score_of(room, tmp_path / "track")
    assert score_of(room, tmp_path / "replay") == pytest.approx(in_process, rel=0.1)


@pytest.fixture
def lab(tmp_path):
    with open_lab(tmp_path) as opened:
        yield opened


@pytest.fixture
def replaying(lab):
    """A long replay that is under way, and its nodes' process ids."""
    arguments = write_scene(lab.folder, one_object_each("ab", round(2 * PATIENCE / PERIOD)))
    process = lab.start("replay", [*DEP_ROS, "replay", *arguments], start_new_session=True)
    lab.wait(lambda: len(rows_of(lab.folder / "out")) >= 12)
    nodes = children_of(process.pid)
    assert len(nodes) == 2
    return process, nodes


def test_ctrl_c_ends_a_replay_with_its_files_and_true_counters(lab, replaying):
    process, nodes = replaying

    os.killpg(process.pid, signal.SIGINT)

    assert process.wait(PATIENCE) == 130
    assert not any(map(is_running, nodes))
    assert "Traceback" not in lab.log("replay")
    out = lab.folder / "out"
    steps = list(csv.DictReader((out / "steps.csv").read_text().splitlines()))
    assert summary_of(out)["status"] == "interrupted"
    for name, counters in summary_of(out)["nodes"].items():
        own = [row for row in steps if row["node"] == name]
        assert counters["steps"] == len(own) >= 3
        assert counters["bytes_sent"] == sum(int(row["bytes_sent"]) for row in own)


def test_a_node_that_dies_ends_the_replay_and_is_named(lab, replaying):
    process, nodes = replaying

    os.kill(nodes[1], signal.SIGKILL)

    assert process.wait(PATIENCE) == 1
    assert not is_running(nodes[0])
    assert "error: Node b was ended by a signal" in lab.log("replay")
    assert summary_of(lab.folder / "out")["status"] == "failed"


def start_run(lab, *arguments):
    path = lab.folder / "network.yaml"
    path.write_text(dump_network(one_object_each("abc", 1).network))
    return lab.start("run", [*DEP_ROS, "run", path, *arguments], start_new_session=True)


def test_run_starts_its_share_outlives_a_node_and_ends_on_ctrl_c(lab):
    ros_args = ("--ros-args", "-r", "__ns:=/yard", "-r", "/a/points:=/front")
    process = start_run(lab, "--only", "a", "c", *ros_args)
    lab.wait(lambda: {"a", "c"} <= set(lab.statuses))
    nodes = children_of(process.pid)

    assert len(nodes) == 2
    assert "Nothing publishes /front" in lab.message("a")
    lab.wait(lambda: lab.subscriptions("/yard/a") == {"/yard/b/sites", "/yard/c/sites"})

    os.kill(nodes[1], signal.SIGKILL)
    lab.wait(lambda: "Node c was ended" in lab.log("run"))
    assert is_running(nodes[0])

    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(PATIENCE) == 0
    assert not is_running(nodes[0])
    assert "Traceback" not in lab.log("run")


def test_nodes_end_when_their_command_is_killed(lab):
    process = start_run(lab, "--only", "b")
    lab.wait(lambda: "Ready." in lab.log("run"))
    (node,) = children_of(process.pid)

    process.kill()

    lab.wait(lambda: not is_running(node))
    assert "Traceback" not in lab.log("run")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--only", "aa"], "Did you mean `a`?"),
        (["--onyl", "a"], "--only NAME"),
        (["--method", "c-gibbs"], "dep-flood"),
    ],
)
def test_a_mistake_is_refused_before_any_node_starts(lab, arguments, words):
    assert start_run(lab, *arguments).wait(PATIENCE) == 2
    assert words in lab.log("run")


def test_replay_refuses_more_nodes_than_can_find_each_other(tmp_path):
    arguments = write_scene(tmp_path, one_object_each([f"n{i}" for i in range(32)], 1))

    assert "`dep-ros track` runs any number" in dep_ros("replay", *arguments, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_without_ros_the_demo_says_what_is_missing(tmp_path):
    program = "import sys; sys.modules['rclpy'] = None; import dep_ros.cli.main as m; m.main()"
    command = [sys.executable, "-c", program, "demo", "--out", tmp_path / "out"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)

    assert result.returncode == 2
    assert "rclpy can't be imported" in result.stderr and "dep-ros track" in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_simulator_node_feeds_a_tracker_and_ends(lab):
    scene, heard = simulate("dataset1", 3, sensors=1), {}
    (node,) = node_settings(scene.network)
    tracks = lab.node.create_subscription(
        TrackArray, "/s1/tracks", lambda m: heard.update({m.header.stamp.sec: estimate_of(m)}), 100
    )
    lab.start_node("s1", to_parameters(node) | {"use_sim_time": True})
    lab.wait(tracks.get_publisher_count)  # or the first steps, which are scored, go unheard
    options = ("scenario:=dataset1", "seed:=3", "sensors:=1", "rate:=15")
    arguments = [word for option in options for word in ("-p", option)]
    simulator = lab.start(
        "simulator",
        [sys.executable, "-m", "dep_ros.ros.playback.simulator", "--ros-args", *arguments],
    )

    lab.wait(lambda: simulator.poll() is not None and scene.times[-1] in heard)

    assert simulator.returncode == 0
    early = [when for when in scene.times if when in heard][:10]
    scores = [
        gospa(heard[when].means[:, :2], truth.positions, scene.cutoff).total
        for when, truth in zip(early, scene.truth.at(early), strict=True)
    ]
    assert np.mean(scores) < 75  # tracks that ignored the clouds would soon cost 250


def test_runs_at_the_same_time_have_domains_of_their_own(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    before = dict(os.environ)

    with ExitStack() as stack:
        domains = [stack.enter_context(private_domain()) for _ in range(40)]
        inside = dict(os.environ)

    assert len(set(domains)) == 40
    assert inside["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in inside
    assert dict(os.environ) == before
