"""The command's side of the view: it starts the drawing process, and hands it what happens."""

import os
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import NamedTuple

from dep_ros.base.errors import InputError
from dep_ros.config.network import Network
from dep_ros.viewer.courier import Courier, Sight

_PATIENCE = 20.0  # s for which the drawing may stall at the end of a run
_RRD_MAGIC = b"RRF"
_PROGRAM = "import sys; sys.path = {path!r}; from dep_ros.viewer.process import main; main()"


class Request(NamedTuple):
    """The drawing process's first word."""

    network: Network
    window: bool
    file: Path | None


def has_display() -> bool:
    """Whether a window can be opened."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


class Viewer:
    """A context manager. Making it checks all that can be, and entering it starts the drawing."""

    def __init__(self, network: Network, *, window: bool, file: Path | None) -> None:
        if find_spec("rerun_bindings") is None:
            raise InputError(
                "The view needs Rerun, which is an optional extra. Install it with "
                "`pip install 'rerun-sdk>=0.47,<0.48'`, or install dep_ros with the extra `[view]`."
            )
        if file is not None:
            _check_file(file)
        self._request = Request(network, window, file)

    def __enter__(self) -> "Viewer":
        self._link, theirs = Pipe()
        with theirs:
            # In a session of its own, Ctrl-C doesn't stop it before it has closed the file.
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM.format(path=sys.path), str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        with suppress(OSError):
            self._link.send(self._request)
        self._courier = Courier(self._link.send)
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._courier.finish(_PATIENCE):
            self._link.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE)
        self._process.kill()
        if self._process.wait():
            _warn("The view stopped early. The tracks are not affected.")
        elif self._request.file is not None:
            if dropped := self._courier.dropped:
                _warn(f"The view fell behind, and lacks {dropped:,} clouds, scans or steps.")
            print(f"View: {self._request.file}", file=sys.stderr)

    def show(self, node: str, sight: Sight) -> None:
        """Returns at once."""
        self._courier.give(node, sight)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _check_file(file: Path) -> None:
    try:
        if file.exists():
            with file.open("rb") as old:
                if old.read(len(_RRD_MAGIC)) not in (_RRD_MAGIC, b""):
                    raise InputError(
                        f"{file} is not a Rerun file, and would be overwritten. "
                        "Give --view-to another name, such as view.rrd."
                    )
    except OSError as error:
        raise InputError(f"Can't save the view to {file}: {error.strerror}.") from None
    nearest = next(path for path in (file, *file.absolute().parents) if path.exists())
    if not os.access(nearest, os.W_OK) or not (nearest == file or nearest.is_dir()):
        raise InputError(f"Can't save the view to {file}: {nearest} can't be written to.")
