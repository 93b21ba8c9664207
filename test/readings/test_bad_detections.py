"""A detector that sends nonsense among its results, from the bag to the CSV and the report."""

import csv
import math

import numpy as np
import pytest
from made_up_bags import dep_ros, write_bag
from sensor_messages import START, header
from test_reading_messages import detection, hypothesis

from dep_ros.interfaces.typestore import make_message as make

LABELS = ('</script><img src=x onerror="alert(1)">', '=1+1,"two"\nlines', "ñandú")
WILD = (math.nan, math.inf, -math.inf, 1e308, -1e308)


def scene(step, rng):
    """Eight objects, 6 m apart along y, and some detections of nothing."""

    def at(lane):
        return (5 + 0.2 * step + rng.normal(0, 0.03), 6.0 * lane + rng.normal(0, 0.03), 0.5)

    def sure(label="car"):
        return [hypothesis(label, rng.uniform(0.95, 0.99))]

    wild, far = WILD[step % len(WILD)], (*rng.uniform(-60, -20, 2), 0.5)
    return [
        *(detection(at(lane), results=sure(label)) for lane, label in enumerate(LABELS)),
        detection(at(3), quaternion=(0, 0, 0, 0), results=sure()),
        detection(at(4), results=[]),
        detection(at(5), size=(-4, wild, 0), results=sure()),
        detection(at(6), quaternion=(wild, 0, 0, 1), results=sure("")),
        detection(at(7), results=[hypothesis(score=0.97, variances=(wild, -1, 0))]),
        detection((wild, 1, 0)),
        detection(far, results=[hypothesis(score=wild if step % 7 == 0 else 0.2)]),
    ]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("model", ["boxes", "points"])
def test_every_object_is_tracked_and_labels_stay_text(model, tmp_path, capsys):
    rng, messages = np.random.default_rng(0), []
    for step in range(1, 61):
        stamp, kind = START + step / 10, "vision_msgs/msg/Detection3DArray"
        message = make(kind, header=header(stamp, "eye"), detections=scene(step, rng))
        messages.append((stamp, "/eye", message))
    bag, network = write_bag(tmp_path / "bag", messages), tmp_path / "network.yaml"
    dep_ros("init", bag)
    text = capsys.readouterr().out
    if model == "points":
        text = "frame: eye\nperiod: 0.1\nsensors: {eye: {topic: /eye, noise_std: 0.15}}"
    network.write_text(text)
    dep_ros("track", bag, "--network", network, "--out", tmp_path / "out")

    with (tmp_path / "out" / "tracks.csv").open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if float(row["time"]) > START + 2]
    lanes = {(round(float(row["y"]) / 6), row["id"]) for row in rows}
    assert sorted(lane for lane, _ in lanes) == list(range(8))
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "detection with no place" in page
    assert "<img src=x" not in page
    if model == "boxes":
        classes = {round(float(row["y"]) / 6): row["class"] for row in rows}
        assert (classes[0], classes[2]) == (LABELS[0], LABELS[2])
        assert classes[1].endswith('1+1,"two" lines')
        assert not classes[1].startswith("=")
