"""`dep-ros calibrate` finds poses and clocks from what moves, or says why it can't."""

import math

import numpy as np
import pytest
import yaml
from made_up_bags import dep_ros, write_bag
from scipy.spatial.transform import Rotation
from sensor_messages import START, cloud, tf, transform

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.bench.integrity import Case, calibration_errors
from dep_ros.cli.main import app
from dep_ros.config.network import load_network
from dep_ros.sensing.poses import setting_matrix
from dep_ros.survey.calibration.ground import find_ground
from dep_ros.survey.calibration.mounts import read_mount

POSES = {"a": (1.0, 2.0, 0.5), "b": (9.0, -1.0, 2.5), "c": (18.0, 1.5, -2.0)}


def wandering(seconds):
    """Three people, between them all along x from -3 to 21."""
    phases = seconds * np.array([0.16, 0.21, 0.13]) + (0.0, 2.0, 4.0)
    return np.array([2.0, 9.0, 16.0]) + 6 * np.sin(phases) + 3j * np.sin(2.3 * phases + (0, 1, 2))


def record(folder, where, poses=POSES, reach=7.5, seconds=50, ahead=None, placed=("a",)):
    rng = np.random.default_rng(0)
    mounts = [transform("map", n, START, (*poses[n][:2], 0), (0, 0, poses[n][2])) for n in placed]
    messages = [(START, "/tf_static", tf(*mounts))]
    for time in np.arange(0.1, seconds, 0.2):
        for index, (name, (x, y, yaw)) in enumerate(poses.items()):
            now = time + 0.03 * index
            seen = (np.repeat(where(now), 3) - complex(x, y)) * np.exp(-1j * yaw)
            seen = seen[np.abs(seen) < reach]
            points = rng.normal(np.column_stack([seen.real, seen.imag]), 0.1)
            stamp = START + now + (ahead or {}).get(name, 0.0)
            messages.append((START + now, f"/{name}/points", cloud(points, stamp, name)))
    lines = [f"  {n}:  # sensor {n}\n    topic: /{n}/points\n    noise_std: 0.15\n" for n in poses]
    (folder / "network.yaml").write_text("# mine\nperiod: 0.2\nsensors:\n" + "".join(lines))
    return write_bag(folder / "bag", messages)


def calibrated(folder, capsys, *options, bag=None):
    """The sensors that are printed, the whole text, what is said on stderr, and the status."""
    arguments = "calibrate", bag or folder / "bag", "--network", folder / "network.yaml", *options
    status = app(list(map(str, arguments)), standalone_mode=False)
    out, err = capsys.readouterr()
    return yaml.safe_load(out)["sensors"], out, err, status or 0


def assert_near(pose, true, metres=0.06, degrees=0.6):
    assert math.dist(pose[:2], true[:2]) < metres
    assert abs(math.remainder(pose[-1] - true[-1], math.tau)) < math.radians(degrees)


def test_a_chain_is_placed_from_nothing_with_its_clocks(tmp_path, capsys):
    record(tmp_path, wandering, ahead={"b": 0.33, "c": -37.0})
    sensors, text, err, status = calibrated(tmp_path, capsys, "--picture", tmp_path / "p.png")
    assert status == 0 and sensors["a"] == {"topic": "/a/points", "noise_std": 0.15}
    for name, offset in (("b", 0.33), ("c", -37.0)):
        assert_near(sensors[name]["pose"], POSES[name])
        assert sensors[name]["clock_offset"] == pytest.approx(offset, abs=0.03)
    assert "# mine" in text and "# sensor c" in text and "shared with b." in text and "±" in err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "network.yaml").write_text(text)
    again, second_text, _, _ = calibrated(tmp_path, capsys)
    assert_near(again["c"]["pose"], POSES["c"])
    assert again["c"]["clock_offset"] == pytest.approx(-37.0, abs=0.03)
    assert second_text.count("Pose ±") == 2


def test_the_anchor_stays_put(tmp_path, capsys):
    record(tmp_path, wandering, placed=("b",))
    sensors, *_ = calibrated(tmp_path, capsys, "--anchor", "b")
    assert "pose" not in sensors["b"] and "clock_offset" not in sensors["a"]
    assert_near(sensors["a"]["pose"], POSES["a"])


def test_init_places_what_the_bag_does_not_and_links_it(tmp_path, capsys):
    dep_ros("init", record(tmp_path, wandering))
    out, err = capsys.readouterr()
    network = yaml.safe_load(out)
    assert network["links"] == "complete" and "UNKNOWN" not in out and not err
    assert_near(network["sensors"]["c"]["pose"], POSES["c"])


def _circling(seconds):
    return np.array([5 + 2 * np.exp(0.6j * seconds)])


def _two_rooms(seconds):
    return np.concatenate([wandering(seconds) * 0.4, 200 + wandering(1.1 * seconds + 70) * 0.4])


def _two_corridors(seconds):
    walked = (1.3 * seconds + np.array([0.0, 5.0])) % 12 - 5
    return np.concatenate([walked + 1j, 200 + walked[::-1] * 1j])


@pytest.mark.parametrize(
    ("where", "b", "words"),
    [
        (lambda t: np.array([5.0 + 0j]), POSES["b"], "Nothing moved"),
        (lambda t: np.array([-2 + 0.5 * t + 1j]), POSES["b"], "straight path"),
        (_circling, POSES["b"], "more than one way"),
        (_two_rooms, (203.0, 0.0, 1.0), "share"),
        (_two_corridors, (201.0, 0.0, 1.0), "share"),
    ],
)
def test_where_the_data_cannot_decide_no_pose_is_given(tmp_path, capsys, where, b, words):
    record(tmp_path, where, {"a": POSES["a"], "b": b}, seconds=30)
    sensors, text, err, status = calibrated(tmp_path, capsys)
    assert status == 1 and "pose" not in sensors["b"] and "NOT FOUND" in text
    assert "warning: b:" in err and words in err and "Record" in err


@pytest.mark.parametrize(
    ("options", "poses", "words"),
    [
        (["--anchor", "bb"], POSES, "--anchor is `bb`"),
        (["--picture", "p.txt"], POSES, "ends in .png"),
        (["--picture", "nowhere/p.png"], POSES, "no folder"),
        ([], {"a": POSES["a"]}, "only one"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, options, poses, words):
    record(tmp_path, wandering, poses, seconds=1)
    with pytest.raises(InputError, match=words):
        calibrated(tmp_path, capsys, *options)


@pytest.mark.parametrize("tilt", [(0.02, -0.03), (0.1, 0.6), (math.pi - 0.05, 0.1)])
def test_the_ground_gives_height_roll_and_pitch_beside_a_larger_wall(tilt):
    rng, pose = np.random.default_rng(1), setting_matrix((0, 0, 3.0, *tilt, 0))
    floor = rng.uniform((-8, -8, 0), (8, 8, 0), (3000, 3))
    wall = rng.uniform((8, -20, 0), (8, 20, 12), (6000, 3))
    seen = (rng.normal(np.vstack([floor, wall]), 0.02) - pose[:3, 3]) @ pose[:3, :3]
    found, _ = find_ground(seen, np.array([0, 0, math.copysign(1, math.cos(tilt[0]))]))
    assert found[2, 3] == pytest.approx(3.0, abs=0.01)
    assert Rotation.from_matrix(found[:3, :3] @ pose[:3, :3].T).magnitude() < 0.002
    assert find_ground(seen[3000:], pose[2, :3]) is None


def test_lidars_on_bent_ground_are_placed_in_all_six_numbers():
    metres, degrees, milliseconds = np.max(calibration_errors(Case("junction", 4, 12.0)), axis=0)
    assert metres < 0.1 and degrees < 0.2 and milliseconds < 10


@pytest.mark.parametrize(("name", "degrees"), [("mmgait_065", 5), ("wildtrack", 1)])
def test_real_recordings(shared_data, tmp_path, capsys, name, degrees):
    source = shared_data / name
    (tmp_path / "network.yaml").write_text((source / "network.yaml").read_text())
    sensors, *_ = calibrated(tmp_path, capsys, bag=source / "bag")
    network = load_network(source / "network.yaml")
    with Bag(source / "bag") as bag:
        for node in list(sensors)[1:]:
            true = read_mount(bag, network, node).given
            yaw = math.atan2(true[1, 0], true[0, 0])
            assert_near(sensors[node]["pose"], (*true[:2, 3], yaw), 0.3, degrees)
