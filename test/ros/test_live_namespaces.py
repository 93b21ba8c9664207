"""Faults between real processes over DDS, each started by `run --only` on a computer of its own.

The computers are network namespaces. `pytest -s -m slow` prints the figures of the long drill.
"""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

import namespace_drill
from live_harness import PATIENCE, mean_gospa
from namespace_drill import ADDRESSES, BRIDGE, NAMES, SIDE, VICTIM

from dep_ros.config.network import node_settings
from dep_ros.offline.runner import run_network

OTHERS = [name for name in NAMES if name != VICTIM]


def ip(words):
    subprocess.run(["ip", *words.split()], check=True, capture_output=True)


def add_namespace(name, stack):
    ip(f"netns add {name}")
    stack.callback(ip, f"netns delete {name}")
    ip(f"-n {name} link set lo up")


def bring_up(namespace, device, address):
    ip(f"-n {namespace} address add {address}/24 dev {device}")
    ip(f"-n {namespace} link set {device} up")
    ip(f"-n {namespace} route add 224.0.0.0/4 dev {device}")


@pytest.fixture(scope="module")
def prefix():
    """Makes a namespace for each node, and one for the bridge that joins them."""
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("iproute2 and nftables are not both installed")
    prefix = f"dep_ros_{os.getpid()}_"
    hub = prefix + "hub"
    with ExitStack() as stack:
        try:
            add_namespace(hub, stack)
            ip(f"-n {hub} link add bridge type bridge mcast_snooping 0")
            namespace_drill.nft(hub, "list", "ruleset")
        except subprocess.CalledProcessError:
            pytest.skip("making network namespaces needs privileges")
        bring_up(hub, "bridge", BRIDGE)
        for name, address in ADDRESSES.items():
            add_namespace(prefix + name, stack)
            ip(f"-n {hub} link add name {name} type veth peer name eth0 netns {prefix}{name}")
            ip(f"-n {hub} link set dev {name} master bridge up")
            bring_up(prefix + name, "eth0", address)
        yield prefix


# A short spell of loss holds too few births for the mean to be as steady as a long one's.
# The short drill has the scenario's own period. Sped up, DDS's discovery alone can take two steps.
@pytest.fixture(
    scope="module",
    params=[(15, 1.0, 1.5), pytest.param((300, 0.3, 1.15), marks=pytest.mark.slow)],
    ids=["short", "long"],
)
def drill(request, prefix, tmp_path_factory):
    lossy_steps, period, tolerance = request.param
    folder = tmp_path_factory.mktemp("drill")
    environment = os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOCALHOST_ONLY": "0",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would bypass the network
    }
    command = [
        sys.executable,
        namespace_drill.__file__,
        folder,
        prefix,
        str(lossy_steps),
        str(period),
    ]
    subprocess.run(
        ["ip", "netns", "exec", prefix + "hub", *command],
        env=environment,
        check=True,
        timeout=5 * PATIENCE,
    )
    result = SimpleNamespace(**pickle.loads((folder / "drill.pickle").read_bytes()))
    result.scene, result.tolerance = namespace_drill.scene(), tolerance
    result.clean = clean_run(result.scene, set(result.played))
    return result


def clean_run(scene, steps):
    """The same scans in one process, with no fault."""
    numbers = {when: step for step, when in enumerate(scene.times)}
    scans = [entry for entry in scene.scans if numbers[entry[0]] in steps]
    heard = {name: {} for name in NAMES}
    for name, result in run_network(node_settings(scene.network), scans):
        heard[name][numbers[result.estimate.time]] = result
    return SimpleNamespace(heard=heard)


def scores(drill, phase, names=NAMES):
    """The mean GOSPA of some nodes through a phase, and what it is with no fault."""
    live, clean = (
        np.mean([mean_gospa(run, drill.scene, name, drill.phases[phase]) for name in names])
        for run in (drill, drill.clean)
    )
    print(f"\n{phase}: GOSPA {live:.1f} against {clean:.1f}, {len(drill.phases[phase])} steps")
    return live, clean


def missed_steps(drill, phase, names):
    return [(n, step) for n in names for step in drill.phases[phase] if step not in drill.heard[n]]


def ids_of(drill, name, step):
    heard = drill.heard[name].get(step)
    return set(heard.estimate.ids) if heard else set()


def test_losing_three_packets_in_ten_costs_little(drill):
    live, clean = scores(drill, "loss")

    assert drill.packets["loss"] > 10 * len(drill.phases["loss"])
    assert not missed_steps(drill, "loss", NAMES)
    assert live <= drill.tolerance * clean


def test_the_others_miss_no_step_when_a_node_is_killed(drill):
    live, clean = scores(drill, "kill", OTHERS)

    assert drill.phases["kill"][-1] not in drill.heard[VICTIM]
    assert not missed_steps(drill, "kill", OTHERS) + missed_steps(drill, "restart", OTHERS)
    assert live <= 2 * clean


def test_a_restarted_node_has_the_networks_ids_within_three_steps(drill):
    first_steps = drill.phases["restart"][:3]
    steady = set.intersection(*(ids_of(drill, n, step) for n in OTHERS for step in first_steps))
    has_them = [steady <= ids_of(drill, VICTIM, step) for step in first_steps]

    print(f"\nrestart: has the network's {len(steady)} ids in its first steps: {has_them}")
    assert steady and has_them[-1]


def test_both_sides_of_a_partition_keep_tracking(drill):
    for name, neighbours in drill.cut_off.items():
        assert all((other in SIDE) == (name in SIDE) for other in neighbours)
    live, clean = scores(drill, "partition")

    assert not missed_steps(drill, "partition", NAMES)
    assert live <= 3 * clean


def has_one_id_an_object(drill, step):
    """Whether all nodes report the same ids, and no object has two tracks near it."""
    (truth,) = drill.scene.truth.at([drill.scene.times[step]])
    places = drill.heard[NAMES[0]][step].estimate.means[:, :2]
    near = np.linalg.norm(places[:, None] - truth.positions, axis=2) < drill.scene.cutoff
    same = len({frozenset(ids_of(drill, name, step)) for name in NAMES}) == 1
    return same and near.any(axis=1).sum() == near.any(axis=0).sum() > 0


def test_an_object_has_one_id_everywhere_within_five_steps_of_healing(drill):
    healed = [has_one_id_an_object(drill, step) for step in drill.phases["healed"][:5]]

    print(f"\nhealed: one id an object in the first steps: {healed}")
    assert any(healed)
