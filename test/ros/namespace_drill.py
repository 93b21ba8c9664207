"""Five computers in a ring meet loss, a crash, a restart and a partition.

This runs in the namespace of the bridge that joins them, where it plays the sensors and listens.
Its arguments: a folder to work in, the namespaces' prefix, the steps of loss, and the period.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

from live_harness import DEP_ROS, children_of, open_lab

from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import dump_network
from dep_ros.simulation.scenarios import simulate

NAMES = ("s1", "s2", "s3", "s4", "s5")
VICTIM, SIDE = "s3", ("s1", "s2")
# Inside the test's namespaces only, which have no link to any other network.
BRIDGE = "10.77.0.254"
ADDRESSES = {name: f"10.77.0.{number}" for number, name in enumerate(NAMES, start=1)}


def scene():
    return simulate("comings", 0, steps=600)


def nft(namespace, *arguments, script=None):
    command = ["ip", "netns", "exec", namespace, "nft", *arguments]
    return subprocess.run(command, input=script, check=True, capture_output=True, text=True).stdout


def drill(lab, prefix, lossy_steps, period):
    simulation, path = scene(), lab.folder / "network.yaml"
    path.write_text(dump_network(sped_up(simulation.network, period)))
    rig = Rig(lab.node, lab.executor, simulation, period)

    def start(name):
        lab.start(
            name, ["ip", "netns", "exec", prefix + name, *DEP_ROS, "run", path, "--only", name]
        )

    def play_dropping(steps, rule_of):
        """Play while each computer drops the packets that its rule matches, and count them."""
        for name in NAMES:
            chain = f"type filter hook input priority 0\n{rule_of(name)} counter drop"
            nft(
                prefix + name,
                "-f",
                "-",
                script=f"table ip fault {{\nchain input {{\n{chain}\n}}\n}}\n",
            )
        played, dropped = rig.play(steps), 0
        for name in NAMES:
            rules = json.loads(nft(prefix + name, "-j", "list", "ruleset"))["nftables"]
            dropped += rules[-1]["rule"]["expr"][-2]["counter"]["packets"]
            nft(prefix + name, "flush", "ruleset")
        return played, dropped

    def other_side(name):
        others = (ADDRESSES[other] for other in NAMES if (other in SIDE) != (name in SIDE))
        return f"ip saddr {{ {', '.join(others)} }}"

    for name in NAMES:
        start(name)
    lab.wait(lambda: set(NAMES) <= set(lab.statuses) and not rig.sensors.unheard())
    phases, packets = {"start": rig.play(6)}, {}

    phases["loss"], packets["loss"] = play_dropping(
        lossy_steps, lambda _: f"ip saddr != {BRIDGE} numgen random mod 100 < 30"
    )

    rig.play(2)  # the victim may still be in the last lossy step
    (node,) = children_of(lab.processes[VICTIM].pid)
    os.kill(node, signal.SIGKILL)
    phases["kill"] = rig.play(6)

    rig.heard[VICTIM], before = {}, rig.heard[VICTIM]
    start(VICTIM)
    lab.wait(lambda: rig.heard[VICTIM], lambda: rig.play(1))
    rig.play(5)
    phases["restart"] = range(min(rig.heard[VICTIM]), max(rig.played) + 1)
    rig.heard[VICTIM] |= before

    phases["partition"], packets["partition"] = play_dropping(10, other_side)
    cut_off = {name: lab.values(name)["live_neighbours"].split() for name in NAMES}
    phases["healed"] = rig.play(6)
    lab.wait(lambda: all(max(heard) >= phases["healed"][-1] for heard in rig.heard.values()))
    return {
        "phases": phases,
        "packets": packets,
        "cut_off": cut_off,
        "heard": rig.heard,
        "played": list(rig.played),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with open_lab(folder, private=False) as opened:
        (folder / "drill.pickle").write_bytes(
            pickle.dumps(drill(opened, sys.argv[2], int(sys.argv[3]), float(sys.argv[4])))
        )
