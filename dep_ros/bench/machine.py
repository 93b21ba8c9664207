"""What the figures were measured on."""

import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from dep_ros.bench.harness import all_cores

_PACKAGES = ("dep_ros", "numpy", "numba", "scipy", "stonesoup", "pyehm")


def describe_machine() -> str:
    """The processor and the versions, in a sentence."""
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    system = f"{platform.system()} {platform.machine()}"
    return f"{_processor()}, {all_cores()} cores, {system}; {', '.join(versions)}."


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or "An unknown processor"
