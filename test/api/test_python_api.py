"""The public API, and the page that documents it."""

import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml

import dep_ros
from dep_ros.baselines.methods import METHODS

PAGE = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text(encoding="utf-8")
SENSOR = {"noise_std": 0.2, "object_rate": 3, "clutter_density": 0.01}
LISTED = {"position": [0, 0], "position_std": 1, "velocity_std": 1}
NETWORK = {"period": 1, "sensors": {"lidar": SENSOR}, "objects": [LISTED]}
POINTS = np.array([[1.0, 0.0], [1.0, 0.25]])


def means_of(runs):
    return np.array([estimate.means for run in runs.values() for estimate in run.estimates])


def test_the_pages_example(capsys):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    network, central, alone = map(float, re.findall(r"GOSPA ([\d.]+)", capsys.readouterr().out))
    assert network == pytest.approx(central, rel=0.03)
    assert network < alone
    assert names["last"].means == pytest.approx(np.array([[10, 2, 1, 0]]), abs=0.6)


def test_whole_clouds_give_boxes_and_classes():
    run = dep_ros.simulate("junction", sensors=2, steps=50)
    last = dep_ros.track(run.network, run.scans)["s2"].estimates[-1]
    found = dep_ros.gospa(last.means[:, :2], run.truth[-1], run.cutoff)
    near = [(i, j) for i, j in found.pairs[found.matched] if abs(run.truth[-1][j]).max() < 25]
    assert len(near) >= 0.9 * (abs(run.truth[-1]).max(axis=1) < 25).sum() > 5
    assert np.mean([last.classes[i] == run.classes[-1][j] for i, j in near]) > 0.9
    assert np.mean([abs(last.boxes[i, 1] - run.boxes[-1][j, 1]) for i, j in near]) < 0.3

    del run.network["sensors"]["s1"]["pose"]
    with pytest.raises(dep_ros.InputError, match="`s1` needs a `pose`"):
        dep_ros.track(run.network, run.scans)


def test_the_page_names_all_that_is_public():
    records = (dep_ros.Estimate, dep_ros.NodeRun, dep_ros.Scenario)
    public = [*dep_ros.__all__, *METHODS, *(f.name for record in records for f in fields(record))]
    assert [name for name in public if f"`{name}`" not in PAGE] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, dep_ros; print('numpy' in sys.modules, dep_ros.track.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False track\n"


@pytest.mark.parametrize("method", [*METHODS, "kalman"])
def test_every_method_follows_a_simulation(method):
    run = dep_ros.simulate("dataset1", np.int64(1), steps=5)
    origins = run.origins if method == "kalman" else None
    node = dep_ros.track(run.network, run.scans, method=method, origins=origins)["s5"]
    assert [estimate.time for estimate in node.estimates] == run.times
    assert dep_ros.gospa(node.estimates[-1].means[:, :2], run.truth[-1], run.cutoff).total < 40


def test_a_file_a_seed_and_rounds(tmp_path):
    run = dep_ros.simulate("dataset2", steps=3)
    (tmp_path / "network.yaml").write_text(yaml.safe_dump(run.network))
    first, again, other = (
        dep_ros.track(network, run.scans, seed=seed, rounds=np.int64(2))
        for network, seed in ((run.network, 1), (tmp_path / "network.yaml", 1), (run.network, 2))
    )
    assert np.array_equal(means_of(first), means_of(again))
    assert not np.array_equal(means_of(first), means_of(other))
    assert first["s1"].messages_sent == 3 * 2


@pytest.mark.parametrize(
    ("points", "invalid"),
    [
        (POINTS.tolist(), 0),
        (POINTS.astype(">f4"), 0),
        (np.asfortranarray(POINTS), 0),
        (np.vstack([POINTS, [1.0, 0.6]]), 0),  # outside the region
        (np.vstack([POINTS, [np.nan, 0], [0, np.inf]]), 2),
        (np.ma.masked_equal(np.vstack([POINTS, [1.1, 0]]), 1.1), 1),
    ],
)
def test_any_form_of_the_same_points_in_any_order_of_scans(points, invalid):
    network = {**NETWORK, "sensors": {"lidar": {**SENSOR, "region": [-5, -5, 5, 0.5]}}}
    expected = dep_ros.track(network, {"lidar": [(1, POINTS), (2, np.empty((0, 2)))]})
    found = dep_ros.track(network, {"lidar": [(2, []), (1, points)]})
    assert np.array_equal(means_of(found), means_of(expected))
    assert found["lidar"].dropped.get("invalid point", 0) == invalid


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network": 3}, "a network file's path"),
        ({"network": {**NETWORK, "peroid": 1}}, "Did you mean `period`"),
        ({"scans": [POINTS]}, "must map each sensor's name"),
        ({"scans": {}}, "holds no scan"),
        ({"scans": {"lidr": []}}, "Did you mean `lidar`"),
        ({"scans": {"lidar": [POINTS]}}, r"scans\['lidar'\]\[0\] must be a pair"),
        ({"scans": {"lidar": [(np.nan, POINTS)]}}, "Give seconds"),
        ({"scans": {"lidar": [(1.7e18, POINTS)]}}, "Give seconds"),
        ({"scans": {"lidar": [(1, np.zeros((4, 4)))]}}, r"not \(4, 4\)"),
        ({"scans": {"lidar": [(1, [[1, 2], [3]])]}}, "rows differ in length"),
        ({"scans": {"lidar": [(1, [["1", "2"]])]}}, "real numbers"),
        ({"method": "kalmann"}, "Did you mean `kalman`"),
        ({"method": "kalman"}, "needs `origins`"),
        ({"method": "kalman", "origins": {}}, "is missing"),
        ({"method": "kalman", "origins": {"lidar": [[0, 1]]}}, "0 to 0 for a listed object"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(dep_ros.InputError, match=message):
        dep_ros.track(**{"network": NETWORK, "scans": {"lidar": [(1, POINTS)]}, **changes})


@pytest.mark.parametrize(
    ("tracks", "cutoff", "message"),
    [(np.zeros((2, 4)), 1, r"not \(2, 4\)"), ([[np.nan, 0]], 1, "NaN"), (POINTS, 0, "above 0")],
)
def test_gospa_names_a_bad_argument(tracks, cutoff, message):
    with pytest.raises(dep_ros.InputError, match=message):
        dep_ros.gospa(tracks, POINTS, cutoff)
