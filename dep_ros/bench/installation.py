"""Starts `dep-ros` from this installation, or from another that it is compared with."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from dep_ros.base.errors import InputError

THIS = Path(sys.executable)
# What this environment's ROS wheels have set, which would hide another's.
_OF_THIS_ENVIRONMENT = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH")


def start(
    program: Path, arguments: list[str], folder: str, **options: Any
) -> subprocess.Popen[Any]:
    """`program` is a `dep-ros` or a Python. `folder` must hold no code for `-m` to find."""
    environment = dict(os.environ)
    if _OF_THIS_ENVIRONMENT[0] in environment:  # a sourced ROS is left as it is
        for name in _OF_THIS_ENVIRONMENT:
            environment.pop(name, None)
    command = [str(program.absolute()), *["-m", "dep_ros"] * program.name.startswith("python")]
    try:
        return subprocess.Popen([*command, *arguments], cwd=folder, env=environment, **options)
    except OSError as error:
        raise InputError(f"{program} can't be run: {error.strerror}.") from None
