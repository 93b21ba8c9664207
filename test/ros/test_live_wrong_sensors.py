"""Live nodes whose sensors are wrong say so themselves."""

from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from live_harness import open_lab

from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import node_settings
from dep_ros.simulation.scenarios import simulate
from dep_ros.tracking.scan import moved

PERIOD = 0.1


def test_a_late_and_a_misplaced_sensor_name_themselves_and_no_other_node_complains(tmp_path):
    plaza = simulate("plaza", 3, sensors=5, steps=1200)
    scans = list(plaza.scans)
    for index, (time, name, scan) in enumerate(plaza.scans):
        if name == "s4":
            scans[index] = time, name, moved(scan, 0.8, -0.6, 0.0)
        elif name == "s2" and index > 15:  # it stamps, as new, what it saw three scans ago
            scans[index] = time, name, plaza.scans[index - 15][2]
    causes = {"s2": "wrong clock", "s4": "wrong pose"}

    with open_lab(tmp_path) as lab:
        rig = Rig(lab.node, lab.executor, replace(plaza, scans=scans), PERIOD)
        lab.start_network(node_settings(sped_up(plaza.network, PERIOD)), rig)
        lab.wait(
            lambda: all(f"has a {cause}" in lab.message(name) for name, cause in causes.items()),
            lambda: rig.play(1),
        )
        for name in plaza.network.sensors.keys() - causes.keys():
            assert "This sensor" not in lab.log(name) + lab.message(name)
