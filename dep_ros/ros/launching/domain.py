"""A ROS domain of one's own, on this computer alone. Importing this needs no ROS."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

from dep_ros.base.errors import InputError

# Their ports lie below Linux's ephemeral range. Domain 0 is everybody's default.
_DOMAINS = range(1, 101)
# RTPS gives domain d the 250 ports from 7400 + 250 d. Its first participant takes the eleventh,
# and nobody the tenth, which serves here as a lock that ends with its holder.
_FIRST_PORT, _PORTS_A_DOMAIN, _LOCK, _FIRST_PARTICIPANT = 7400, 250, 9, 10
# Each of these can lead traffic to another computer.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Set the environment, for this process and its children, to a free domain on loopback."""
    domain, lock = _claim_domain()
    before = dict(os.environ)
    for name in _WAYS_OUT:
        os.environ.pop(name, None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":  # later ones warn that it is deprecated
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    try:
        with closing(lock):
            yield domain
    finally:
        os.environ.clear()
        os.environ.update(before)


def _claim_domain() -> tuple[int, socket.socket]:
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        ports = _FIRST_PORT + _PORTS_A_DOMAIN * domain
        try:
            _bind(ports + _FIRST_PARTICIPANT).close()
            return domain, _bind(ports + _LOCK)
        except OSError:
            continue
    raise InputError(
        "No ROS domain is free on 127.0.0.1. Check that the loopback interface is up, "
        "or wait for other runs to end."
    )


def _bind(port: int) -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bound.bind(("127.0.0.1", port))
    except OSError:
        bound.close()
        raise
    return bound
