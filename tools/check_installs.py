#!/usr/bin/env python3
"""Installs dep_ros in each way that users do, and runs it from outside the checkout.

    python3 tools/check_installs.py                    # every way, with this Python and Kilted
    python3 tools/check_installs.py wheel colcon --python python3.12 --wheels jazzy

Each way gets a new environment and a new clone, so what it checks is the last commit.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
# A sourced ROS, or the environment that runs this script, must not help the one under test.
INHERITED = (
    "_ROS_WHEELS_BOOTSTRAP_COMPLETE",
    "AMENT_PREFIX_PATH",
    "CMAKE_PREFIX_PATH",
    "COLCON_PREFIX_PATH",
    "LD_LIBRARY_PATH",
    "PYTHONPATH",
    "VIRTUAL_ENV",
)
PACKAGE_FILES = (
    "lib/dep_ros/tracker_node",
    "lib/dep_ros/simulator_node",
    "share/ament_index/resource_index/packages/dep_ros",
    "share/dep_ros/config/dep_ros.rviz",
    "share/dep_ros/launch/demo.launch.py",
    "share/dep_ros/msg/TrackArray.msg",
)
LONGEST_COMMAND = 3600  # seconds


class CheckFailedError(Exception):
    """What went wrong with one way of installing."""


@dataclass
class Trial:
    """A folder with a clone in src/dep_ros and an empty environment in venv."""

    folder: Path
    wheels: str
    pytest_options: str
    setup_script: Path | None = None

    @property
    def clone(self) -> Path:
        return self.folder / "src" / "dep_ros"

    @property
    def venv(self) -> Path:
        return self.folder / "venv"

    def run(self, *command: object, status: int = 0, **variables: object) -> str:
        """Run a command in the environment, and return what it printed."""
        environment = {name: value for name, value in os.environ.items() if name not in INHERITED}
        environment |= {
            "DEP_ROS_WHEELS": self.wheels,
            "PATH": f"{self.venv / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_LOG_DIR": str(self.folder / "log"),
        }
        environment |= {name: str(value) for name, value in variables.items()}
        words = list(map(str, command))
        source = ["bash", "-c", '. "$0" && exec "$@"', str(self.setup_script)]
        result = subprocess.run(
            source + words if self.setup_script else words,
            cwd=self.folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=LONGEST_COMMAND,
        )
        if result.returncode != status:
            raise CheckFailedError(
                f"`{' '.join(words)}` ended with {result.returncode}:\n{result.stdout[-6000:]}"
            )
        return result.stdout

    def pip(self, *arguments: object) -> None:
        self.run("python", "-m", "pip", *arguments)


def expect(condition: object, problem: str) -> None:
    if not condition:
        raise CheckFailedError(problem)


def check_outputs(out: Path) -> None:
    """Every node tracked and talked, and the report and the recording were written."""
    rows = (out / "tracks.csv").read_text().splitlines()[1:]
    nodes = json.loads((out / "summary.json").read_text())["nodes"]
    expect(nodes and {row.split(",")[1] for row in rows} == set(nodes), "A node has no tracks.")
    expect(all(node["messages_sent"] for node in nodes.values()), "A node sent no sites.")
    expect((out / "report.html").is_file(), "There is no report.")
    definitions = (b"dep_ros/msg/TrackArray" in bag.read_bytes() for bag in out.rglob("*.mcap"))
    expect(any(definitions), "There is no recording with dep_ros's messages.")


def check_live(trial: Trial, prefix: Path) -> None:
    missing = [name for name in PACKAGE_FILES if not (prefix / name).exists()]
    expect(not missing, f"Not installed: {', '.join(missing)}.")
    profile = "from dep_ros.ros.node.large_clouds import PROFILE; PROFILE.read_bytes()"
    trial.run("python", "-c", profile)
    # With no parameters, a node that starts at all says which it lacks.
    refusal = trial.run(prefix / "lib/dep_ros/tracker_node", status=2, ROS_DOMAIN_ID=101)
    expect("period" in refusal, f"tracker_node did not ask for its parameters:\n{refusal}")
    decoy = trial.folder / "dep_ros.py"
    decoy.write_text("raise SystemExit('A node imported from the current folder.')")
    trial.run("dep-ros", "demo", "--out", "out", "--record")
    decoy.unlink()
    check_outputs(trial.folder / "out")


def check_pip_install(trial: Trial, source: object) -> None:
    trial.pip("install", source)
    shutil.rmtree(trial.clone)
    trial.run("python", "-c", "import radar_msgs.msg, tf2_msgs.msg, vision_msgs.msg")
    check_live(trial, trial.venv)


def wheel(trial: Trial) -> None:
    trial.pip("wheel", "--no-deps", "--wheel-dir", "dist", trial.clone)
    check_pip_install(trial, *trial.folder.glob("dist/*.whl"))


def sdist(trial: Trial) -> None:
    trial.pip("install", "build")
    # Packed where there are no wheels, it must still build the messages where there are.
    command = ("python", "-m", "build", "--sdist", "--outdir", "dist", trial.clone)
    trial.run(*command, DEP_ROS_WHEELS="none")
    check_pip_install(trial, *trial.folder.glob("dist/*.tar.gz"))


def git(trial: Trial) -> None:
    check_pip_install(trial, f"git+{trial.clone.as_uri()}")


def colcon(trial: Trial, *build_options: str) -> None:
    lists = ("python", "test", trial.wheels, f"{trial.wheels}-build")
    requirements = (f"-r{trial.clone}/requirements/{name}.txt" for name in lists)
    trial.pip("install", "colcon-common-extensions", *requirements)
    prefixes = {"AMENT_PREFIX_PATH": trial.venv, "CMAKE_PREFIX_PATH": trial.venv}
    trial.run("colcon", "build", "--base-paths", "src", *build_options, **prefixes)
    trial.setup_script = trial.folder / "install" / "local_setup.bash"
    check_live(trial, trial.folder / "install" / "dep_ros")
    trial.setup_script = None
    trial.run("colcon", "test", "--base-paths", "src", PYTEST_ADDOPTS=trial.pytest_options)
    summary = trial.run("colcon", "test-result", "--verbose").splitlines()[-1]
    expect(any(trial.folder.glob("build/**/pytest.xunit.xml")), "colcon did not run pytest.")
    print(f"colcon test: {summary}", flush=True)


def colcon_symlink(trial: Trial) -> None:
    colcon(trial, "--symlink-install")


def make(trial: Trial) -> None:
    output = trial.run("make", "-C", trial.clone, "demo")
    expect("GOSPA" in output, f"`make demo` printed no score:\n{output}")


def no_ros(trial: Trial) -> None:
    """What pip does where the ROS wheels don't exist."""
    trial.wheels = "none"
    trial.pip("install", trial.clone)
    shutil.rmtree(trial.clone)
    expect("rclpy" not in trial.run("python", "-m", "pip", "list"), "pip installed ROS.")
    trial.run("dep-ros", "simulate", "plaza", "--out", "scene")
    scene = ("scene/bag", "--network", "scene/network.yaml")
    trial.run("dep-ros", "track", *scene, "--out", "out", "--record")
    check_outputs(trial.folder / "out")
    refusal = trial.run("dep-ros", "demo", status=2)
    expect("ROS" in refusal and "Traceback" not in refusal, f"An unclear refusal:\n{refusal}")


WAYS = {
    way.__name__.replace("_", "-"): way
    for way in (wheel, sdist, git, colcon, colcon_symlink, make, no_ros)
}


def check(way: str, options: argparse.Namespace) -> bool:
    """Try one way, and keep its folder if it fails."""
    started = time.monotonic()
    folder = Path(tempfile.mkdtemp(prefix=f"dep_ros_{way}_"))
    trial = Trial(folder, options.wheels, options.pytest_options)
    try:
        trial.run("git", "clone", CHECKOUT, trial.clone)
        trial.run(options.python, "-m", "venv", trial.venv)
        version = trial.run("python", "--version").strip()
        WAYS[way](trial)
    except (CheckFailedError, OSError, subprocess.TimeoutExpired) as error:
        print(f"{way}: FAILED in {folder}\n{error}", flush=True)
        return False
    shutil.rmtree(folder)
    seconds = time.monotonic() - started
    print(f"{way}: passed in {seconds:.0f} s ({version}, ROS wheels: {trial.wheels})", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ways", nargs="*", help=f"any of {', '.join(WAYS)}; all if none is given")
    parser.add_argument("--python", default=sys.executable, help="the Python to install for")
    parser.add_argument("--wheels", default="kilted", choices=["kilted", "jazzy"])
    parser.add_argument("--pytest-options", default="", help="for `colcon test`, such as '-k node'")
    options = parser.parse_args()
    if unknown := set(options.ways) - set(WAYS):
        parser.error(f"there is no way {min(unknown)!r}; choose from {', '.join(WAYS)}")
    results = [check(way, options) for way in options.ways or WAYS]
    print(f"{sum(results)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
