"""What `init` makes of bags that were recorded carelessly."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from field_scenes import LASER, LIDAR, SENSORS, Scene, drives, stands
from made_up_bags import write_bag
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from sensor_messages import START, cloud, tf, transform

from dep_ros.bags.bag import Bag
from dep_ros.base.errors import InputError
from dep_ros.sensing.decoding import decode
from dep_ros.sensing.poses import setting_matrix
from dep_ros.simulation.solids import Body, wall
from dep_ros.survey.draft import draft_network

TIMES = np.arange(0.1, 3, 0.1)
either_sensor = pytest.mark.parametrize("lidar", SENSORS.values(), ids=SENSORS)


@pytest.fixture
def draft(tmp_path):
    def drafted(messages):
        with Bag(write_bag(tmp_path / "bag", messages)) as bag:
            text = draft_network(bag)
        return yaml.safe_load(text), text

    return drafted


def scans(scene, topic="/sensor", late=0.0):
    return [(START + time + late, topic, scene.message(time)) for time in TIMES]


def poses(scene, child="sensor", late=0.0):
    return [(START + t + late, "/tf", tf(scene.tf(t, child))) for t in np.arange(0, 3.2, 0.05)]


def topics(network):
    return [sensor["topic"] for sensor in network["sensors"].values()]


@either_sensor
def test_copies_of_one_sensor_make_one_node(draft, lidar):
    scene = Scene(lidar, drives)
    messages = scans(scene)
    for (arrival, _, message), time in zip(list(messages), TIMES, strict=True):
        returns, pose = decode(message), setting_matrix(drives(time))
        if lidar is LASER:
            xyz = returns.ranges * [np.cos(returns.angles), np.sin(returns.angles), np.zeros(600)]
        else:
            xyz = returns.xyz
        placed = cloud((pose[:3, :3] @ xyz + pose[:3, 3:]).T, START + time, "map")
        messages += [
            (arrival + 0.01, "/a_filtered", cloud(xyz.T[::2], START + time, "sensor")),
            (arrival + 0.02, "/in_map", placed),
        ]
    network, text = draft(messages + poses(scene))
    assert topics(network) == ["/sensor"]
    assert text.count("it repeats `/sensor`, which is taken") == 2


def test_of_two_copies_the_better_timed_is_taken(draft):
    scene = Scene(LASER, lambda time: (0, 0, 1.1, 0, 0, np.sin(2 * time)))
    late = copy.deepcopy(good := scans(scene, "/restamped"))
    for _, _, message in late:
        message.header.stamp.nanosec = min(message.header.stamp.nanosec + 200_000_000, 999_999_999)
    network, _ = draft(good + [(time, "/scan", each) for time, _, each in late] + poses(scene))
    assert topics(network) == ["/restamped"]


def test_two_lidars_with_one_frame_name_are_not_put_in_one_place(draft):
    other = Scene(LIDAR, lambda time: (2, 1, 1.1, 0, 0, 2))
    network, text = draft(scans(Scene(LIDAR), "/a") + scans(other, "/b"))
    assert (topics(network), network["links"]) == (["/a", "/b"], [])
    assert "UNKNOWN" in text.partition("topic: /b")[2]
    assert network["frame"] != "sensor"  # or its `pose` would move nothing


def test_a_bag_that_loops_gets_no_clock_offset(draft):
    scene = Scene(LASER, drives)
    once = scans(scene) + poses(scene)
    network, _ = draft(once + [(time + 5, topic, message) for time, topic, message in once])
    assert not network["sensors"]["sensor"].keys() & {"clock_offset", "stamps"}


@either_sensor
@pytest.mark.parametrize(
    ("has_tf", "words"), [(True, "cut off from `base_link`"), (False, "plainly moves")]
)
def test_a_moving_sensor_that_nothing_places_is_named(draft, lidar, has_tf, words):
    scene = Scene(lidar, drives)
    assert words in draft(scans(scene) + poses(scene, "base_link") * has_tf)[1]


def test_a_fixed_sensor_beside_a_moving_robot_gets_no_warning(draft):
    assert "WARNING" not in draft(scans(Scene(LIDAR)) + poses(Scene(LIDAR, drives), "robot"))[1]


def test_a_clock_on_another_time_scale_gets_its_offset(draft):
    scene = Scene(LASER, drives)
    messages = scans(scene, late=0.03)
    for _, _, message in messages:
        message.header.stamp.sec += 18
    assert draft(messages + poses(scene))[0]["sensors"]["sensor"]["clock_offset"] == 18


def test_millimetres_are_refused_by_name(draft):
    with pytest.raises(InputError, match=r"`/sensor`.*millimetres"):
        draft(scans(Scene(LIDAR, spoil=lambda time, ranges, rng: ranges * 1000)))


@pytest.mark.parametrize(("length", "model"), [(0.4, None), (9, "boxes")])
def test_a_laser_gets_boxes_if_it_sees_vehicles(draft, length, model):
    def traffic(time):
        return [Body(1, "unknown", 8 * time - 16, 5, 0, length, 0.4, 3)]

    scene = Scene(LASER, fixtures=[wall((-20, 9), (20, 9))], walkers=[], others=traffic)
    assert draft(scans(scene))[0].get("model") == model


def test_the_period_is_that_of_a_whole_turn(draft):
    scene = Scene(replace(LIDAR, columns=800))
    messages = [
        (START + n / 80, "/sensor", scene.message(n / 80, slice(n % 4 * 200, n % 4 * 200 + 200)))
        for n in range(80)
    ]
    mount = transform("map", "sensor", 0, stands(0)[:3])
    network, text = draft([(START, "/tf_static", tf(mount)), *messages])
    assert (network["period"], network["model"]) == (0.05, "boxes")
    assert "field_of_view" not in text


@pytest.mark.parametrize("frame", ["livox", "livox_frame"])
@pytest.mark.parametrize("ros1", [False, True])
def test_livox_messages_are_read_as_clouds(tmp_path, ros1, frame):
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    point = "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 a\nuint8 b\nuint8 c"
    sweep = "std_msgs/Header header\nuint64 base\nuint32 count\nuint8 id\nuint8[3] spare"
    types.register(get_types_from_msg(point, "livox_ros_driver/msg/CustomPoint"))
    kind = "livox_ros_driver/msg/CustomMsg"
    types.register(get_types_from_msg(f"{sweep}\nCustomPoint[] points", kind))
    make, xyz = types.types, np.random.default_rng(0).uniform(-9, 9, (600, 3)).astype(np.float32)
    header = make["std_msgs/msg/Header"](
        *[0] * ros1, make["builtin_interfaces/msg/Time"](5, 0), frame
    )
    points = [
        make[kind.replace("Msg", "Point")](100_000 * i, *p, 1, 2, 3) for i, p in enumerate(xyz)
    ]
    message = make[kind](header, 5, len(points), 0, np.zeros(3, np.uint8), points)
    path = tmp_path / ("livox.bag" if ros1 else "livox")
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=9) as writer:
        data = (types.serialize_ros1 if ros1 else types.serialize_cdr)(message, kind)
        writer.write(writer.add_connection("/livox", kind, typestore=types), 5 * 10**9, data)
    with Bag(path) as bag:
        ((_, _, read),) = bag.messages(["/livox"])
        assert "xfer_format" in draft_network(bag)
    assert read.header.frame_id == frame
    np.testing.assert_array_equal(decode(read).xyz, xyz.T)
    assert decode(read).times()[-1] == pytest.approx(0.0599)
