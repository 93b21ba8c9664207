"""Whether this installation can run live nodes. Importing this needs no ROS."""

from importlib import import_module

_NEEDED = (
    "rclpy",
    "diagnostic_msgs.msg",
    "geometry_msgs.msg",
    "nav_msgs.msg",
    "rosgraph_msgs.msg",
    "sensor_msgs.msg",
    "std_srvs.srv",
    "visualization_msgs.msg",
)


def missing_ros() -> str | None:
    """What live nodes lack here and how to get it, or None if nothing."""
    for module in _NEEDED:
        try:
            import_module(module)
        except ImportError as error:
            return (
                f"Live nodes need ROS 2, and {module.partition('.')[0]} can't be imported "
                f"({error}). pip installs ROS only on x86-64 Linux; elsewhere, install and "
                "source ROS 2, and build dep_ros with colcon."
            )
    try:
        from dep_ros.msg import SiteArray  # noqa: F401
    except ImportError:
        return (
            "Live nodes need dep_ros's compiled messages, and this installation has none. "
            "Build it with colcon and source install/setup.bash, or run `make setup`."
        )
    return None
