"""What every test shares: a ROS graph that stays on this machine, and the real recordings."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Inherited by every process that a test starts. Domains up to 101 have safe ports on Linux.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 101)
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# The same examples on every run, however busy the machine is.
settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """With `--dist loadgroup`, a file's tests share a worker, and so their fixtures.

    So do all the tests of live nodes, lest two real-time networks starve each other.
    """
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            is_live = item.path.name.startswith(("test_live_", "test_launch_"))
            item.add_marker(pytest.mark.xdist_group("live" if is_live else item.path.stem))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings are not beside this checkout")
    return SHARED / "data"


@pytest.fixture(scope="session", autouse=True)
def ros_logs_in_a_temporary_folder(tmp_path_factory):
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_logs"))
