"""pip's build: the Python package and, where the ROS wheels exist, its compiled messages."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Distribution, find_packages, setup
from setuptools.command.build import build
from setuptools.errors import ExecError, SetupError

ROOT = Path(__file__).resolve().parent
SITE_PACKAGES = Path("lib", f"python3.{sys.version_info[1]}", "site-packages")

# What the wheel takes from CMake's install: the generated Python, and files beside the ROS wheels'.
GENERATED = ("*/msg/*.py", "*/*.so", "*_msgs/__init__.py")
PREFIX_FILES = (
    "lib/*.so",
    "lib/dep_ros/*",
    "share/ament_index/resource_index/packages/*",
    "share/ament_index/resource_index/rosidl_interfaces/*",
    "share/*/package.xml",
    "share/dep_ros/config/*",
    "share/dep_ros/launch/*.py",
    "share/*/msg/*",
)
# Only the installer knows the user's Python, and it writes that into bin/ alone.
FORWARD_TO_BIN = '#!/bin/sh\nexec "$(dirname "$0")/../../bin/$(basename "$0")" "$@"\n'


def wheels_exist() -> bool:
    libc, version = platform.libc_ver()
    return (
        (sys.platform, platform.machine(), libc) == ("linux", "x86_64", "glibc")
        and tuple(map(int, version.split(".")[:2])) >= (2, 28)
        and sys.implementation.name == "cpython"
        and sys.version_info < (3, 14)
    )


def is_sourced(package: str) -> bool:
    """Whether the shell has this package from a ROS installation, which ours would shadow."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    return any(
        Path(prefix, "share", package).is_dir() and not Path(prefix, "pyvenv.cfg").exists()
        for prefix in filter(None, prefixes)
    )


def standard_packages() -> list[str]:
    """The packages of standard_msgs/ to build: those that neither the wheels nor the shell has."""
    names = sorted(folder.parent.name for folder in ROOT.glob("standard_msgs/*/msg"))
    return [name for name in names if WHEELS is not None and not is_sourced(name)]


def choose_wheels() -> str | None:
    """The ROS distribution whose wheels to use, if any."""
    default = "kilted" if wheels_exist() and not is_sourced("rclpy") else "none"
    choice = os.environ.get("DEP_ROS_WHEELS") or default
    if choice not in ("kilted", "jazzy", "none"):
        sys.exit(f"DEP_ROS_WHEELS is {choice!r}. Set it to kilted, jazzy or none.")
    return None if choice == "none" else choice


def requirements(name: str | None) -> list[str]:
    if name is None:
        return []
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def run_cmake(source: Path, stage: Path, *definitions: str) -> None:
    """Build a CMake project against the ROS wheels, and install it under `stage`."""
    import ament_package

    if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
        raise SetupError(
            "The ROS messages need a C++ compiler, and none was found. Install one "
            "(`apt install g++`), or set DEP_ROS_WHEELS=none to go without live nodes."
        )
    # In an isolated build the wheels are not under sys.prefix.
    site_packages = Path(ament_package.__file__).parents[1]
    prefix = site_packages.parents[2]
    libraries = [prefix / "lib", *site_packages.glob("ros_*.libs")]
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries)),
        "PATH": os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", os.defpath)]),
    }
    options = [
        "-GNinja",
        "-Wno-dev",
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_INSTALL_PREFIX={stage}",
        f"-DPYTHON_INSTALL_DIR={SITE_PACKAGES}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        *definitions,
    ]
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (
            ["-S", str(source), "-B", folder, *options],
            ["--build", folder, "--target", "install"],
        ):
            if subprocess.run(["cmake", *arguments], env=environment).returncode:
                raise ExecError("The ROS messages did not build; CMake's reason is above.")


def build_standard_package(name: str, stage: Path) -> None:
    templates = ROOT / "standard_msgs"
    with tempfile.TemporaryDirectory() as folder:
        source = shutil.copytree(templates / name, Path(folder, name))
        shutil.copy(templates / "CMakeLists.txt", source)
        manifest = (templates / "package.xml.in").read_text().replace("@PACKAGE@", name)
        (source / "package.xml").write_text(manifest)
        run_cmake(source, stage, f"-DPACKAGE={name}", f"-DDEP_ROS={ROOT}")


class BuildMessages(Command):
    """Adds the message definitions to the package and, with ROS wheels, all that CMake makes."""

    editable_mode = False

    def initialize_options(self) -> None:
        self.build_lib = self.build_temp = None

    def finalize_options(self) -> None:
        self.set_undefined_options("build", ("build_lib",) * 2, ("build_temp",) * 2)

    def run(self) -> None:
        package = Path(self.build_lib, "dep_ros")
        shutil.copytree(ROOT / "msg", package / "msg", dirs_exist_ok=True)
        if WHEELS is None:
            return
        stage = Path(self.build_temp, "prefix").resolve()
        shutil.rmtree(stage, ignore_errors=True)
        with ThreadPoolExecutor(2) as pool:  # one compiles while the other, on one core, configures
            builds = [pool.submit(run_cmake, ROOT, stage)]
            builds += [pool.submit(build_standard_package, n, stage) for n in standard_packages()]
            for each in builds:
                each.result()
        for program in stage.glob("lib/dep_ros/*"):
            program.write_text(FORWARD_TO_BIN)

        staged = stage / SITE_PACKAGES
        generated = [file for pattern in GENERATED for file in staged.glob(pattern)]
        data = [file for pattern in PREFIX_FILES for file in stage.glob(pattern)]
        if self.editable_mode:
            # The checkout stays clean: the package finds these through its extended __path__.
            data += generated
        else:
            for file in generated:
                copy = Path(self.build_lib, file.relative_to(staged))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, copy)
        self.distribution.data_files = [
            (str(file.parent.relative_to(stage)), [str(file)]) for file in data
        ]


class Build(build):
    sub_commands = [*build.sub_commands, ("build_messages", None)]  # noqa: RUF012


class RosDistribution(Distribution):
    """Tags the wheel for one platform when it holds compiled messages."""

    def has_ext_modules(self) -> bool:
        return WHEELS is not None

    # The first is what a wheel's build asks, the second what an editable install asks.
    has_data_files = has_data = has_ext_modules


WHEELS = choose_wheels()

setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    packages=find_packages(include=["dep_ros", "dep_ros.*"]),
    package_dir={"": "."},  # an editable install is then a plain path, which __path__ can extend
    package_data={"": ["*.css", "*.html", "*.js", "*.xml"]},
    install_requires=requirements("python") + requirements(WHEELS),
    extras_require={extra: requirements(extra) for extra in ("bench", "test", "view")},
    setup_requires=requirements(WHEELS and f"{WHEELS}-build"),
    distclass=RosDistribution,
    cmdclass={"build": Build, "build_messages": BuildMessages},
)
