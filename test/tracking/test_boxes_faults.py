"""Boxes under the faults that points survive: bad links, dead nodes and bad neighbours."""

import functools
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from box_scenes import START, assert_held, body, network_of, poles, since, sweeps_of
from fault_schedules import any_faults
from hypothesis import given, settings
from hypothesis import strategies as st
from small_scenes import make_nodes, run, run_alone

from dep_ros.config.network import node_settings, with_changes
from dep_ros.interfaces.sweeps import SweepScans
from dep_ros.offline.faults import NO_FAULTS, Faults, Outage, Partition
from dep_ros.tracking.estimate import StepResult
from dep_ros.tracking.message import SiteMessage
from dep_ros.tracking.scan import moved
from dep_ros.tracking.tracker import Tracker

FAULTS = any_faults(START, latest=3, longest=2, delay=0.4, jitter=0.8)
METHODS = ["dep-f", "dep", "dep-hub", "dep-flood"]


def scene(t):
    bodies = [body(1, "truck", -14 + 4 * t, -2), body(2, "car", 12 - 5 * t, 2)]
    return [*bodies, body(3, "person", -4 + 1.3 * t, 5)] if t > 0.5 else []


@functools.cache
def recorded():
    views = poles(4, columns=480)
    network = network_of(views, links="ring", rounds=3)
    return network, list(SweepScans(network, sweeps_of(scene, 4.5, views)))


def tracked(faults=NO_FAULTS, **changes):
    network, scans = recorded()
    return run(node_settings(with_changes(network, **changes)), scans, faults)


def everyones(estimates, seconds):
    return [estimate for own in estimates.values() for estimate in since(own, seconds)]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_every_node_the_same_boxes(method):
    estimates, healths = tracked(method=method)
    assert_held(everyones(estimates, 2), scene, within=0.25)
    assert not any(health.warnings for health in healths.values())
    for own in estimates.values():
        np.testing.assert_array_equal(own[-1].boxes, estimates["n0"][-1].boxes)
        assert own[-1].classes == estimates["n0"][-1].classes


@pytest.mark.parametrize(
    "faults",
    [
        Faults(loss=0.3),
        Faults(delay=0.12, jitter=0.1, duplication=0.3),
        Faults(outages=(Outage("n1", START + 2, START + 2.6),)),
        Faults(partitions=(Partition(START, START + 2.5, ("n0", "n1")),)),
    ],
    ids=["loss", "late", "restart", "partition"],
)
def test_all_nodes_have_one_id_an_object_soon_after_a_fault(faults):
    assert_held(everyones(tracked(faults)[0], 3.5), scene, within=0.4)


def test_the_others_keep_their_ids_through_a_restart():
    estimates, _ = tracked(Faults(outages=(Outage("n1", START + 2, START + 2.6),)))
    del estimates["n1"]
    assert_held(everyones(estimates, 1.7), scene)


def test_a_horizon_keeps_a_node_to_what_is_near():
    network, scans = recorded()
    sensors, far = {"n0": {}, "n1": {}}, []
    for time, name, scan in (item for item in scans if item[1] in sensors):
        near = replace(scan, coverage=replace(scan.coverage, max_range=40))
        far.append((time, name, moved(near, 500.0 * (name == "n1"), 0, 0)))
    for horizon, count in ((None, 6), (5, 3)):
        nodes = node_settings(with_changes(network, sensors=sensors, horizon=horizon))
        assert len(run(nodes, far)[0]["n0"][-1].ids) == count


@settings(max_examples=12)
@given(FAULTS, st.sampled_from(METHODS), st.sampled_from(["line", "star", "random"]))
def test_estimates_stay_sound_under_any_faults(faults, method, links):
    estimates, healths = tracked(faults, method=method, links=links)
    for estimate in (each for own in estimates.values() for each in own):
        assert np.isfinite(estimate.means).all()
        assert (estimate.boxes[:, 1:] > 0).all()
        assert len(set(estimate.ids.tolist())) == len(estimate.ids)
        assert (np.linalg.eigvalsh(estimate.covariances) > 0).all()
    assert not any("bad message" in health.dropped for health in healths.values())


def outputs_of(index, heard=(), **changes):
    """A node's outputs and health, alone but for what it hears just before its last step."""
    network, scans = recorded()
    node = node_settings(with_changes(network, **changes))[index]
    return run_alone(node, [item for item in scans if item[1] == node.name][:25], heard)


def last_message(outputs):
    return [out for out in outputs if isinstance(out, SiteMessage) and out.round == 1][-1]


def last_estimate(outputs):
    return [out for out in outputs if isinstance(out, StepResult)][-1].estimate


def with_site(field, value):
    def spoil(message):
        sites = message.blocks[0].sites.copy()
        sites[field][0] = value
        return message._replace(blocks=(message.blocks[0]._replace(sites=sites),))

    return spoil


def with_numbers(change):
    return lambda m: m._replace(annex=m.annex._replace(numbers=change(m.annex.numbers)))


ABSURD = {
    **{f"NaN {name}": with_site(name, np.nan) for name in ("x", "axis", "inner", "outer", "top")},
    "a kilometre long": with_site("inner", 1e3),
    "inside out": with_site("outer", -5),
    "a perfect heading": with_site("turn_std", 0),
    "certain": with_site("log_scale", 1e6),
    "a listed id": with_site("id", 3),
    "offers cut short": with_numbers(lambda numbers: numbers[:-1]),
    "NaN offers": with_numbers(lambda numbers: numbers * np.nan),
    "offers of no class": with_numbers(lambda numbers: np.full_like(numbers, 99)),
    "offers with no shapes": lambda message: message._replace(annex=None),
}


@pytest.mark.parametrize("spoil", ABSURD.values(), ids=ABSURD)
def test_an_absurd_message_is_named_and_changes_nothing(spoil):
    message = last_message(outputs_of(0)[0])
    alone = last_estimate(outputs_of(1)[0])
    assert not np.array_equal(last_estimate(outputs_of(1, [message])[0]).means, alone.means)

    outputs, health = outputs_of(1, [spoil(message)])
    assert "'n0' sent a message with impossible numbers" in health.warnings["bad message"]
    assert len(alone.ids)
    np.testing.assert_array_equal(last_estimate(outputs).means, alone.means)


def test_a_neighbour_on_the_other_model_or_with_other_classes_is_named():
    message = last_message(outputs_of(0)[0])
    points = Tracker(make_nodes(2, period=0.1)[1])
    points.receive(message, START)
    assert "has `model: boxes`" in points.health.warnings["mismatched neighbour"]

    alone = last_estimate(outputs_of(1)[0])
    cart = {"length": [1, 2], "width": [0.5, 1], "height": [0.5, 1]}
    for sent, words in (
        (message._replace(wire_version=1), "has `model: points`"),
        (last_message(outputs_of(0, classes={"cart": cart})[0]), "other `classes`"),
    ):
        outputs, health = outputs_of(1, [sent])
        assert words in health.warnings["mismatched neighbour"]
        assert last_estimate(outputs).ids.tolist() == alone.ids.tolist() != []


def test_boxes_load_no_kernel_of_points_and_none_after_warming_up():
    program = """
import sys
sys.path[:0] = sys.argv[1:]
from dep_ros.tracking.warm_up import warm_up

def loaded(folder):
    modules = [m for name, m in sys.modules.items() if name.startswith("dep_ros.inference")]
    kernels = {id(f): f for m in modules for f in vars(m).values() if hasattr(f, "signatures")}
    return sum(len(f.signatures) for f in kernels.values() if folder in f.py_func.__module__)

from test_boxes_faults import *
recorded()
warm_up("boxes")
before = loaded("")
tracked(Faults(loss=0.3, outages=(Outage("n1", START + 2, START + 2.6),)), horizon=5)
print(before, loaded(""), loaded(".points."))
"""
    folders = [Path(__file__).parent, Path(__file__).parents[1] / "support"]
    done = subprocess.run([sys.executable, "-c", program, *folders], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    before, after, points = map(int, done.stdout.split())
    assert before == after > 10
    assert points == 0
