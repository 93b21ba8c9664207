"""Live nodes with `model: boxes`, on the simulated junction."""

import signal
import subprocess

import pytest

pytest.importorskip("rclpy")

from live_harness import DEP_ROS, PATIENCE, open_lab

from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import node_settings
from dep_ros.config.parameters import to_parameters
from dep_ros.ros.node.kernels import load_kernels
from dep_ros.scoring.score_files import score_run
from dep_ros.simulation.scenarios import simulate

PERIOD = 0.3  # slower than the scene's, as this process has to cast the rays


@pytest.fixture(scope="module")
def scene():
    junction = simulate("junction", 0, sensors=2, steps=1000)
    load_kernels(node_settings(junction.network))
    return junction


@pytest.mark.usefixtures("scene")
def test_replay_scores_as_track_does(tmp_path):
    def dep_ros(*arguments):
        subprocess.run([*DEP_ROS, *arguments], cwd=tmp_path, check=True, timeout=4 * PATIENCE)

    dep_ros("simulate", "junction", "--sensors", "2", "--steps", "60", "--out", "sim")
    arguments = "sim/bag", "--network", "sim/network.yaml", "--no-report", "--out"
    dep_ros("track", *arguments, "track")
    dep_ros("replay", *arguments, "replay", "--rate", "inf")

    track, replay = (
        score_run(tmp_path / name, tmp_path / "sim" / "truth.csv", None).mean.gospa
        for name in ("track", "replay")
    )
    print(f"GOSPA: track {track:.3f}, replay {replay:.3f}")
    assert replay == pytest.approx(track, rel=0.1)


def test_a_killed_node_gets_the_ids_back_and_one_on_the_other_model_is_named(scene, tmp_path):
    first, second = node_settings(sped_up(scene.network, PERIOD))

    def play_until_they_agree():
        start = len(rig.played)

        def agree():
            steps = list(rig.played)[start:][-5:-2]
            heard = [[rig.heard[node.name].get(step) for node in (first, second)] for step in steps]
            ids = [[each and set(each.estimate.ids) for each in pair] for pair in heard]
            return len(ids) == 3 and all(a and len(a) > 2 and a == b for a, b in ids) and ids[-1][0]

        return lab.wait(agree, lambda: rig.play(1))

    with open_lab(tmp_path) as lab:
        rig = Rig(lab.node, lab.executor, scene, PERIOD)
        lab.start_network([first, second], rig)
        before = play_until_they_agree()

        lab.processes[second.name].send_signal(signal.SIGKILL)
        lab.start_node(second.name, to_parameters(second))
        assert play_until_they_agree() & before
        assert lab.count(first.name, "resets") == 0

        lab.processes[second.name].terminate()
        lab.start_node(second.name, to_parameters(second) | {"model": "points"})
        lab.wait(
            lambda: (
                f"'{second.name}' has `model: points`" in lab.message(first.name)
                and f"'{first.name}' has `model: boxes`" in lab.message(second.name)
            ),
            lambda: rig.play(1),
        )
    assert "internal error" not in " ".join(lab.values(first.name))
