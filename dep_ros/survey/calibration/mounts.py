"""How each sensor is mounted, as far as the bag, the network file and the ground can say."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial.transform import Rotation

from dep_ros.bags.bag import Bag
from dep_ros.bags.scans import is_static, static_transforms, tf_topics_for
from dep_ros.base.errors import InputError
from dep_ros.config.network import Network
from dep_ros.inference.records import Floats
from dep_ros.sensing.decoding import Cloud, decode, frame_name, is_dense
from dep_ros.sensing.poses import Matrix, setting_matrix
from dep_ros.sensing.transforms import NoTransformError
from dep_ros.survey.calibration.ground import find_ground
from dep_ros.survey.topics import OPTICAL_POSE

MOST_SECONDS = 300.0  # read of a bag
_MESSAGES, _CLOUDS = 20, 3  # read of a topic, and how many of them give the ground
_STILL = 0.02  # m, and rad


@dataclass(frozen=True)
class Mount:
    given: Matrix | None  # its pose by the file or by tf
    moves: bool
    is_placed: bool  # its points come in the shared frame, so that no `pose` can move them
    level: Matrix  # its pose in a level frame that has it at x = y = 0
    ground: Floats | None  # (N, 3), in its own frame


def pose_numbers(pose: Matrix) -> tuple[float, ...]:
    """x, y, z, roll, pitch and yaw, as the `pose` setting has them."""
    angles = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    return tuple(np.concatenate([pose[:3, 3], angles]).tolist())


def read_mount(bag: Bag, network: Network, name: str) -> Mount:
    sensor = network.sensors[name]
    topic = bag.resolve(name, sensor.topic)
    frame, clouds = "", []
    for _, _, message in islice(bag.messages([topic]), _MESSAGES):
        frame = frame_name(message.header.frame_id)
        with suppress(InputError, AttributeError):  # a broken message, or a detector's
            if isinstance(cloud := decode(message), Cloud) and is_dense(cloud):
                clouds.append(cloud.xyz.T.astype(float))
    is_placed, moves = frame == frame_name(network.frame), sensor.pose_topic is not None
    given = None if sensor.pose is None else setting_matrix(sensor.pose)
    if is_placed:
        stands_at_origin = given is None or np.allclose(given, np.eye(4))
        clouds, given = clouds if stands_at_origin else [], np.eye(4)
    elif given is None and not moves:
        given, moves = _by_tf(bag, topic, frame, frame_name(network.frame))

    supposed = setting_matrix(OPTICAL_POSE) if "optical" in frame else np.eye(4)
    supposed = supposed if given is None else given
    if clouds and not moves:
        some = np.concatenate(clouds[:: -(-len(clouds) // _CLOUDS)])
        up = supposed[2, :3]
        if found := find_ground(some, up) or (None if is_placed else find_ground(some, -up)):
            return Mount(given, moves, is_placed, *found)
    _, _, z, roll, pitch, _ = pose_numbers(supposed)
    return Mount(given, moves, is_placed, setting_matrix((0, 0, z, roll, pitch, 0)), None)


def _by_tf(bag: Bag, topic: str, frame: str, shared: str) -> tuple[Matrix | None, bool]:
    """The frame's first pose on tf, and whether it changes."""
    topics = tf_topics_for(bag, topic)
    buffer, first, asked = static_transforms(bag, topics), None, -np.inf
    for arrival, name, message in bag.messages(topics):
        for transform in message.transforms:
            buffer.add(transform, is_static(name))
        if message.transforms and (arrival > asked + 1.0 or first is None):
            asked, stamp = arrival, message.transforms[0].header.stamp
            with suppress(NoTransformError):
                pose = buffer.lookup(shared, frame, stamp.sec + stamp.nanosec / 1e9, True)
                first = pose if first is None else first
                if np.abs(pose - first).max() > _STILL:
                    return first, True
        if arrival > bag.start + MOST_SECONDS:
            break
    return first, False
