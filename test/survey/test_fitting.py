"""`init` fits its settings to what moves in the bag, however large the scene."""

import numpy as np
import pytest
import yaml
from made_up_bags import dep_ros, write_bag
from sensor_messages import START, cloud


def drafted(folder, capsys, *options, radius, speed, scatter, period):
    """Six objects on wide circles about one detector."""
    rng, messages = np.random.default_rng(0), []
    radii = radius * np.linspace(0.6, 1.0, 6)
    for time in period * np.arange(1, 120):
        places = np.repeat(radii * np.exp(1j * (np.arange(6) + speed * time / radii)), 2)
        points = rng.normal(np.column_stack([places.real, places.imag]), scatter)
        messages.append((START + time, "/x", cloud(points, START + time, "x")))
    dep_ros("init", write_bag(folder / "bag", messages), *options)
    text = capsys.readouterr().out
    network = yaml.safe_load(text)
    return text, network["sensors"]["x"]["noise_std"], network["motion"]


@pytest.mark.parametrize(
    ("kind", "scene", "noises"),
    [
        ("people", {"radius": 45, "speed": 1.3, "scatter": 0.12, "period": 0.2}, (0.15, 0.22)),
        ("people", {"radius": 15, "speed": 1.3, "scatter": 0.25, "period": 0.2}, (0.24, 0.33)),
        ("vehicles", {"radius": 22, "speed": 9.0, "scatter": 0.7, "period": 0.1}, (1.0, 1.4)),
        ("vehicles", {"radius": 220, "speed": 28.0, "scatter": 0.7, "period": 0.1}, (1.0, 1.4)),
        ("vessels", {"radius": 500, "speed": 4.0, "scatter": 3.0, "period": 1.0}, (5.0, 6.5)),
    ],
)
def test_the_kind_follows_what_moves_and_not_the_range(tmp_path, capsys, kind, scene, noises):
    text, noise, motion = drafted(tmp_path, capsys, **scene)
    assert f"# Preset: {kind}, fitted" in text
    assert noises[0] <= noise <= noises[1]
    assert 0.6 * scene["speed"] < motion["speed_std"] < 1.1 * scene["speed"]


def test_a_preset_overrides_the_fit(tmp_path, capsys):
    scene = {"radius": 15, "speed": 1.3, "scatter": 0.1, "period": 0.2}
    _, noise, motion = drafted(tmp_path, capsys, "--preset", "vehicles", **scene)
    assert (noise, motion["speed_std"]) == (1.0, 8.0)


def test_where_nothing_moves_it_says_that_the_range_decided(tmp_path, capsys):
    text, noise, _ = drafted(tmp_path, capsys, radius=80, speed=0.0, scatter=0.02, period=0.2)
    assert "too little moves" in text and noise == 1.0
