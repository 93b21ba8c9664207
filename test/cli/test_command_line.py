"""What every command shares: how it starts, and how a user's mistake ends."""

import re
import subprocess
import sys


def dep_ros(*arguments, python=()):
    command = [sys.executable, *python, "-m", "dep_ros", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_a_mistake_is_one_message_and_status_2(tmp_path):
    (tmp_path / "network.yaml").write_text("period: 1\nsensors:\n  a: {noise_sdt: 1}\n")
    out = tmp_path / "out"
    ended = dep_ros("track", tmp_path, "--network", tmp_path / "network.yaml", "--out", out)
    assert (ended.returncode, ended.stdout) == (2, "")
    assert re.fullmatch(r"error: .*line 3: .*Did you mean `noise_std`\?\n", ended.stderr)
    assert not out.exists()


def test_help_lists_every_command_and_loads_nothing_heavy():
    ended = dep_ros("--help", python=["-X", "importtime"])
    commands = re.findall(r"^  (\w+) ", ended.stdout.partition("Commands:")[2], re.MULTILINE)
    assert commands == [
        *("demo", "run", "replay", "track"),
        *("init", "calibrate", "simulate", "score", "bench"),
    ]
    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "scipy", "rclpy", "rosbags", "plotly", "matplotlib"}


def test_version():
    assert re.fullmatch(r"dep-ros \d+\.\d+\.\d+\n", dep_ros("--version").stdout)
