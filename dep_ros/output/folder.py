"""The guard on --out: replace what dep-ros wrote, and nothing else.

A hidden manifest in the folder maps each name that we wrote to a fingerprint of its contents, or to
null while it is being written, so that what a killed run left is still known as ours.
"""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from dep_ros.base.errors import InputError

TRACKS = "tracks.csv"
STEPS = "steps.csv"
EVENTS = "events.csv"
SCANS = "scans.jsonl"
SUMMARY = "summary.json"
REPORT = "report.html"
RECORDING = "recording"
RUN_FILES = (TRACKS, STEPS, EVENTS, SCANS, SUMMARY, REPORT, RECORDING)

_MANIFEST = ".dep_ros.json"
_HASHED_BYTES = 2**20  # at each end of a file; with its size, enough to notice an edit


@contextmanager
def claim(
    out: Path, names: Collection[str], *, stale: Collection[str] = (), inputs: Collection[Path] = ()
) -> Iterator[None]:
    """Make way in `out` for the files or folders `names`, which the body then writes.

    Our earlier copies of `names` and `stale` are removed. If any of `names` is someone else's, or
    one of `inputs` would be lost, nothing is touched and InputError says so.
    """
    with writing_to(out):
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file. Give --out a folder.")
        manifest = out / _MANIFEST
        if not manifest.exists() or manifest.is_symlink():
            _refuse_strangers(out, [*names, _MANIFEST], {})
        out.mkdir(parents=True, exist_ok=True)
        manifest.touch()
        file = manifest.open("r+", encoding="utf-8")
    with file:
        with writing_to(out):
            _lock(file, out)
            owned = _read(file)
            _refuse_strangers(out, names, owned)
            old = [name for name in dict.fromkeys([*names, *stale]) if _is_ours(out, name, owned)]
            _refuse_losing(inputs, [out / name for name in old])
            for name in old:
                _remove(out / name)
            kept = {name: mark for name, mark in owned.items() if name not in old}
            _write(file, kept | dict.fromkeys(names))
        try:
            yield
        finally:
            # Left as null, the names are still ours, so a full disk needn't hide the first error.
            with suppress(OSError):
                kept = {name: mark for name, mark in _read(file).items() if name not in names}
                written = (name for name in names if (out / name).exists())
                _write(file, kept | {name: _fingerprint(out / name) for name in written})


class writing_to:
    """Turns a full disk or a missing permission into a message. It can be entered again."""

    def __init__(self, out: Path) -> None:
        self._out = out

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, OSError):
            raise InputError(
                f"Can't write to {self._out}: {error.strerror or error}. "
                "Give --out a folder that you may write to, on a disk with room."
            ) from None


def write_whole(path: Path, text: str) -> None:
    """Replace a claimed file in one move, so that nobody ever sees half of it."""
    draft = path.with_name(f".dep_ros.{path.name}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _refuse_strangers(out: Path, names: Collection[str], owned: dict[str, str | None]) -> None:
    for name in names:
        if os.path.lexists(out / name) and not _is_ours(out, name, owned):
            why = "has changed since dep-ros wrote it" if name in owned else "is not from dep-ros"
            raise InputError(
                f"{out / name} {why}, and would be overwritten. "
                "Move it away, or give --out another folder."
            )


def _refuse_losing(inputs: Collection[Path], doomed: Collection[Path]) -> None:
    for source in inputs:
        if any(source.resolve().is_relative_to(path.resolve()) for path in doomed):
            raise InputError(
                f"{source} is this run's input, and its output would replace it. "
                "Give --out another folder."
            )


def _is_ours(out: Path, name: str, owned: dict[str, str | None]) -> bool:
    path = out / name
    if name not in owned or path.is_symlink() or not path.exists():
        return False
    return owned[name] is None or owned[name] == _fingerprint(path)


def _fingerprint(path: Path) -> str:
    """Goes by contents and not by dates, so that a copied folder is still ours."""
    digest = hashlib.sha256()
    for member in sorted(path.rglob("*")) if path.is_dir() else [path]:
        # File managers leave hidden files of their own in any folder that they show.
        if member.is_file() and not member.name.startswith("."):
            size = member.stat().st_size
            digest.update(os.fsencode(f"{member.relative_to(path)}:{size}"))
            with member.open("rb") as file:
                digest.update(file.read(_HASHED_BYTES))
                file.seek(max(0, size - _HASHED_BYTES))
                digest.update(file.read())
    return digest.hexdigest()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def _lock(file: IO[str], out: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another dep-ros is writing to {out}. Wait for it, or give --out another folder."
        ) from None
    except OSError:
        pass  # some network file systems have no locks


def _read(file: IO[str]) -> dict[str, str | None]:
    file.seek(0)
    try:
        owned = json.load(file)
    except ValueError:
        return {}
    return owned if isinstance(owned, dict) else {}


def _write(file: IO[str], owned: dict[str, str | None]) -> None:
    file.seek(0)
    file.write(json.dumps(owned, indent=2, sort_keys=True) + "\n")
    file.truncate()
    file.flush()
