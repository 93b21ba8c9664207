"""The live benchmark, and ten minutes of live tracking. `pytest -s` prints their figures."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from live_harness import mean_gospa, open_lab

from dep_ros.bench.live import measure_live, memory_of
from dep_ros.bench.rig import Rig, sped_up
from dep_ros.config.network import node_settings
from dep_ros.simulation.scenarios import simulate

PERIOD = 0.2
MINUTE = round(60 / PERIOD)  # steps


@pytest.mark.parametrize("scenario", ["comings", pytest.param("junction", marks=pytest.mark.slow)])
def test_the_benchmark_runs_and_no_kernel_is_compiled_in_a_callback(scenario):
    figures = measure_live(steps=20, scenario=scenario)

    assert figures.late_compilations == 0
    assert figures.steps_missed < figures.nodes * figures.steps
    assert 0 < figures.median_latency <= figures.p99_latency


@pytest.mark.slow
def test_memory_stays_flat_for_ten_minutes(tmp_path):
    scene = simulate("comings", 0, steps=11 * MINUTE)
    nodes = node_settings(sped_up(scene.network, PERIOD))
    with open_lab(tmp_path) as lab:
        rig, megabytes = Rig(lab.node, lab.executor, scene, PERIOD), []
        lab.start_network(nodes, rig)
        for _ in range(10):
            steps = rig.play(MINUTE)
            megabytes.append([memory_of(p.pid, "VmRSS") for p in lab.processes.values()])
        lab.wait(lambda: all(max(heard) >= steps[-1] for heard in rig.heard.values()))

    missed = sum(step not in heard for heard in rig.heard.values() for step in rig.played)
    score = np.mean([mean_gospa(rig, scene, node.name, steps) for node in nodes])
    print(f"\nMB a node, by minute:\n{np.round(megabytes, 1)}")
    print(
        f"{missed} of {len(nodes) * len(rig.played)} steps missed; last minute's GOSPA {score:.1f}"
    )
    assert np.max(np.subtract(megabytes[-1], megabytes[1])) < 3
    assert score < 50
