"""A network file is changed in its text, and keeps its comments."""

import re

import pytest

from dep_ros.survey.editing import NetworkText

A = "period: 0.1  # first\nsensors:\n  a: &base {topic: /a, noise_std: 0.2}  # second\n"
FILES = [
    A + "  b:  # third\n    topic: /b\n    noise_std: 0.2  # fourth\n# fifth\nrounds: 2\n",
    A + "  b:\n    pose: [1, 1, 1] # third\n    noise_std: 0.2",
    A + "  b:\n    noise_std: 0.2\n    pose:  # third\n    - 1  # fourth\n    - 1\n    - 1\n",
    A + "  b:\n    pose:\n    noise_std: 0.2\n",
    A + "  b: {topic: /b, noise_std: 0.2}  # third\n",
    A + "  b: {topic: /b, noise_std: 0.2,}\n",
    A + "  b: {topic: /b, # third\n    noise_std: 0.2 # fourth\n  }\n",
    A + "  'b': {pose: [1, 1, 1], noise_std: 0.2}\n",
    A + "  b: *base  # third\n",
    A + "  b:\n    <<: *base\n    topic: /b\n",
    A.replace("  a", "\ta").replace("\n", "\r\n") + "\tb:\r\n\t\tnoise_std: 0.2 # é\r\n",
    "model: boxes\n" + A + "  b:  # third\nrounds: 2\n",
    '{"period": 0.1, "sensors": {"a": {"noise_std": 0.2}, "b": {"noise_std": 0.2}}}',
    "period: 0.1\nsensors:\n  b: &base\n    noise_std: 0.2\n  a: *base  # first\n",
    "period: 0.1\nsensors:\n  b: &base {noise_std: 0.2}\n  a: {<<: *base, topic: /a}\n",
]


@pytest.mark.parametrize("text", FILES)
def test_only_the_setting_changes(text):
    file = NetworkText(text)
    before = file.network()
    for note in ("old", "new"):
        file.set(("sensors", "b", "pose"), [1.0, -2.5, 1e-5])
        file.set(("sensors", "b", "clock_offset"), 0.33)
        file.note(("sensors", "b"), "label:", [note])
    after = file.network()
    changes = {"pose": (1.0, -2.5, 1e-5), "clock_offset": 0.33}
    assert after.sensors["b"].model_dump() == before.sensors["b"].model_dump() | changes
    assert after.sensors["a"].model_dump() == before.sensors["a"].model_dump()
    assert (after.period, after.rounds) == (before.period, before.rounds)
    assert sorted(re.findall(r"# .*", file.text)) == sorted(
        [*re.findall(r"# [^\r\n]*", text), "# label: new"]
    )
