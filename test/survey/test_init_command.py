"""`dep-ros init` prints a network file that tracks as it stands."""

import math

import numpy as np
import pytest
from made_up_bags import assert_follows, dep_ros, init_and_track, laser_messages, write_bag
from scipy.spatial.transform import Rotation
from sensor_messages import START, cast, cloud, laser, pose, tf, transform, walk

from dep_ros.base.errors import InputError

PATH = walk((1, -4, 2), (8, 3, 2))
TIMES = np.arange(0.05, 8, 0.1)


@pytest.fixture
def drafted(tmp_path, capsys):
    def draft(messages, *options):
        return init_and_track(write_bag(tmp_path / "bag", messages), tmp_path, capsys, *options)

    return draft


def with_frame(messages, frame):
    for _, _, message in messages:
        message.header.frame_id = frame
    return messages


@pytest.mark.parametrize("frame", ["laser", "/laser", "", "on", "a: b #c"])
def test_a_lone_laser_with_any_frame_name(drafted, frame):
    network, run = drafted(with_frame(laser_messages(8, PATH), frame))
    assert (network["frame"], network["period"]) == (frame.lstrip("/") or "map", 0.1)
    (tracks,) = run.tracks.values()
    assert_follows(tracks, PATH, 2.5, 7.5)
    assert len(tracks) == 1


def test_lasers_on_tf_are_linked_and_one_on_its_own_clock_takes_arrival_time(drafted):
    mounts = tf(transform("map", "laser", 0), transform("map", "rear", 0, (1, -1, 0)))
    rear = laser_messages(8, PATH, topic="/2nd/scan", at=(1, -1, 0), stamp=lambda time: 9 + time)
    messages = [(START, "/tf_static", mounts), *laser_messages(8, PATH), *with_frame(rear, "rear")]
    network, run = drafted(messages)
    stamps = {each["topic"]: each.get("stamps") for each in network["sensors"].values()}
    assert stamps == {"/scan": None, "/2nd/scan": "arrival"}
    assert len({assert_follows(tracks, PATH, 2.5, 7.5) for tracks in run.tracks.values()}) == 1


@pytest.mark.parametrize("frame", ["laser", "rear"])
def test_sensors_that_nothing_places_are_not_fused(drafted, frame):
    rear = with_frame(laser_messages(8, PATH, topic="/b/scan", at=(1, -1, 0)), frame)
    network, run = drafted(laser_messages(8, PATH, topic="/a/scan") + rear)
    assert network["links"] == []
    assert_follows(run.tracks["a"], PATH, 2.5, 7.5)
    assert_follows(run.tracks["b"], lambda time: (PATH(time).T - (1, -1)).T, 2.5, 7.5)


def test_the_pose_topic_that_carries_the_sensor_is_found(drafted):
    rng, messages = np.random.default_rng(0), []
    for time in TIMES:
        now, (x, y, yaw) = START + time, (time / 2 - 2, -1, time / 3)
        messages += [
            (now, "/a_person", pose(now, (*PATH(time), 0), frame="odom")),
            (now, "/odom", pose(now, (x, y, 0), (0, 0, yaw), "odom", "Odometry")),
            (now, "/scan", laser(cast(rng, [PATH(time)], at=(x, y, yaw)), now)),
        ]
    network, run = drafted(messages)
    assert (network["frame"], network["sensors"]["sensor"]["pose_topic"]) == ("odom", "/odom")
    assert_follows(run.tracks["sensor"], PATH, 2.5, 7.5)


@pytest.mark.parametrize("frame", ["lidar", "camera_optical_frame"])
def test_a_3d_cloud_gets_boxes_and_needs_no_band(drafted, frame):
    rng, messages = np.random.default_rng(0), []
    path = walk((1, 3, -2), (5, 3, 2))
    for time in TIMES[:50]:
        ranges, bearings = cast(rng, [path(time)])[240:480], np.radians(np.arange(-60, 60, 0.5))
        slopes = np.linspace(-0.8, 0.1, 16)[:, None]
        level = np.where(slopes < 0, np.minimum(ranges, -1.5 / slopes), ranges)
        xyz = np.stack([level * np.cos(bearings), level * np.sin(bearings), level * slopes], -1)
        xyz = xyz.reshape(-1, 3)
        if "optical" in frame:
            xyz = Rotation.from_euler("xyz", (-math.pi / 2, 0, -math.pi / 2)).inv().apply(xyz)
        messages.append((START + time, "/depth/points", cloud(xyz, START + time, frame)))
    network, run = drafted(messages)
    sensor = network["sensors"]["depth"]
    assert network["model"] == "boxes"
    assert not sensor.keys() & {"height", "noise_std"}
    if frame == "lidar":
        assert sensor["field_of_view"] == pytest.approx([-1.05, 1.05], abs=0.05)
    assert_follows(run.tracks["depth"], path, 2.5, 4.5)
    assert len(run.tracks["depth"]) == 1


@pytest.mark.parametrize(
    ("size", "options", "noise_std"),
    [(5, [], 0.15), (80, [], 1.0), (600, [], 5.0), (80, ["--preset", "vessels"], 5.0)],
)
def test_the_preset_follows_the_scene_unless_it_is_given(drafted, size, options, noise_std):
    corners = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) * size + (5e5, 6e6)
    corners = np.vstack([corners, corners + noise_std / 2])  # two points an object
    network, run = drafted(
        [(START + i, "/x", cloud(corners, START + i)) for i in range(9)], *options
    )
    sensor = network["sensors"]["x"]
    assert (sensor["noise_std"], network["period"]) == (noise_std, 1)
    assert not sensor.keys() & {"thin", "remove_background"}
    assert sum(rows[-1, 0] == START + 8 for rows in run.tracks["x"].values()) == 4


def test_what_cannot_be_drafted_is_named(tmp_path):
    poses = write_bag(tmp_path / "poses", [(START, "/pose", pose(START, (0, 0, 0)))])
    with pytest.raises(InputError, match=r"no PointCloud2 or LaserScan.*/pose"):
        dep_ros("init", poses)
    with pytest.raises(InputError, match="Did you mean `people`"):
        dep_ros("init", poses, "--preset", "peple")
    broken = write_bag(tmp_path / "broken", [(START, "/x", cloud([(1, 1)], fields=[]))])
    with pytest.raises(InputError, match=r"`/x` is left out: it needs the fields x and y"):
        dep_ros("init", broken)
