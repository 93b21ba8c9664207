"""The drawing process. Its argument is a socket, and it ends when that closes."""

import json
import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from importlib.resources import files
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

_LOOPBACK = "127.0.0.1"
_NICENESS = 5  # the trackers come first
_SECONDS_TO_OPEN = 30.0
_MEMORY = "2GB"  # past it, the window forgets the oldest data
# The viewer's saved state, in which only its look for a newer release is changed.
_STATE = '{"app": "(app_options: (check_for_updates_on_startup: false))"}'


def main() -> None:
    """Draw all that the command sends."""
    link = Connection(int(sys.argv[1]))
    network, wants_window, file = link.recv()
    os.nice(_NICENESS)
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dep_ros", "viewer")
    keep_private(home)

    import rerun

    from dep_ros.viewer.scene import Scene

    stream = rerun.RecordingStream("dep_ros")
    sinks: list[Any] = []
    if file is not None:
        file.parent.mkdir(parents=True, exist_ok=True)
        sinks.append(rerun.FileSink(file))
    window, port = _open_window(home) if wants_window else (None, 0)
    if window is not None:
        sinks.append(rerun.GrpcSink(f"rerun+http://{_LOOPBACK}:{port}/proxy"))
    if not sinks:
        return
    stream.set_sinks(*sinks)
    scene = Scene(stream, network)
    with suppress(EOFError, OSError):
        while file is not None or (window is not None and window.poll() is None):
            scene.draw(*link.recv())
    with suppress(RuntimeError):  # the window was closed
        stream.flush()
    stream.disconnect()


def keep_private(home: Path) -> None:
    """Give Rerun settings of our own, with which it sends nothing. The user's are left alone."""
    config, data = home / "rerun" / "analytics.json", home / "rerun" / "analytics"
    config.parent.mkdir(parents=True, exist_ok=True)
    settings = {"analytics_enabled": False, "analytics_id": uuid.UUID(int=0).hex, "metadata": {}}
    paths = {"config_file_path": str(config), "data_dir_path": str(data)}
    config.write_text(json.dumps(settings | paths), encoding="utf-8")
    config.with_name("app.ron").write_text(_STATE, encoding="utf-8")
    os.environ.update(XDG_CONFIG_HOME=str(home), XDG_DATA_HOME=str(home))


def _open_window(home: Path) -> tuple["subprocess.Popen[bytes] | None", int]:
    """A viewer of our own, which stays open after the run."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--bind", _LOOPBACK, "--port", str(port), "--memory-limit", _MEMORY]
    log = home / "window.log"
    with log.open("wb") as output:
        window = subprocess.Popen(
            [str(files("rerun_cli") / "rerun"), *options, "--hide-welcome-screen"],
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    deadline = time.monotonic() + _SECONDS_TO_OPEN
    while window.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((_LOOPBACK, port), timeout=1):
            return window, port
        time.sleep(0.1)
    window.kill()
    print(f"warning: The view's window didn't open; {log} says why.", file=sys.stderr)
    return None, 0
