"""Which machines pip gives ROS to. tools/check_installs.py makes the real installs."""

import platform
import runpy
import sys
from pathlib import Path

import pytest

pytest.importorskip("setuptools.command.build")

SETUP = Path(__file__).resolve().parents[2] / "setup.py"


@pytest.fixture
def ros_requirements(monkeypatch):
    """Runs setup.py as on x86-64 Linux with no ROS, unless the test says otherwise."""
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    monkeypatch.delenv("DEP_ROS_WHEELS", raising=False)
    declared = {}
    monkeypatch.setattr("setuptools.setup", declared.update)

    def run(system="linux", machine="x86_64", libc=("glibc", "2.35"), python=(3, 12)):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", system)
            patch.setattr(platform, "machine", lambda: machine)
            patch.setattr(platform, "libc_ver", lambda: libc)
            patch.setattr(sys, "version_info", python)
            run.standard_packages = runpy.run_path(str(SETUP))["standard_packages"]()
        assert any(name.startswith("numba") for name in declared["install_requires"])
        names = declared["install_requires"] + declared["setup_requires"]
        return [name for name in names if name.startswith("ros-")]

    return run


def test_the_wheels_are_kilteds_unless_jazzys_are_asked_for(ros_requirements, monkeypatch):
    assert ros_requirements()[0].startswith("ros-rclpy")
    monkeypatch.setenv("DEP_ROS_WHEELS", "jazzy")
    assert ros_requirements()[0].startswith("ros-jazzy-rclpy")
    monkeypatch.setenv("DEP_ROS_WHEELS", "humble")
    with pytest.raises(SystemExit, match="kilted, jazzy or none"):
        ros_requirements()


@pytest.mark.parametrize(
    "computer",
    [
        {"system": "darwin", "machine": "arm64", "libc": ("", "")},
        {"system": "win32", "machine": "AMD64", "libc": ("", "")},
        {"machine": "aarch64"},
        {"libc": ("musl", "1.2")},
        {"libc": ("glibc", "2.17")},
        {"python": (3, 14)},
    ],
)
def test_no_ros_is_asked_for_where_its_wheels_do_not_exist(ros_requirements, computer):
    assert ros_requirements(**computer) == []


def test_a_sourced_ros_is_left_alone(ros_requirements, monkeypatch, tmp_path):
    (tmp_path / "share" / "rclpy").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert ros_requirements() == []
    # The wheels' own prefix is no ROS installation.
    (tmp_path / "pyvenv.cfg").touch()
    assert ros_requirements() != []


def test_standard_messages_are_built_only_beside_the_wheels_and_shadow_nothing(
    ros_requirements, monkeypatch, tmp_path
):
    ros_requirements()
    assert ros_requirements.standard_packages == ["radar_msgs", "tf2_msgs", "vision_msgs"]
    ros_requirements(machine="aarch64")
    assert ros_requirements.standard_packages == []
    (tmp_path / "share" / "vision_msgs").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    ros_requirements()
    assert ros_requirements.standard_packages == ["radar_msgs", "tf2_msgs"]
