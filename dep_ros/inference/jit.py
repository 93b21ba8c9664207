"""Compiles the kernels with numba, or leaves them as Python where numba is missing."""

import functools
import hashlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast


@contextmanager
def _without_coverage() -> Iterator[None]:
    """numba fails to import beside a `coverage` older than 7.6.1, which colcon's packages bring."""
    if os.environ.get("NUMBA_JIT_COVERAGE"):
        yield
        return
    imported = sys.modules.get("coverage")
    sys.modules["coverage"] = cast(Any, None)
    try:
        yield
    finally:
        del sys.modules["coverage"]
        if imported is not None:
            sys.modules["coverage"] = imported


try:
    with _without_coverage():
        import numba
except ImportError:
    HAVE_NUMBA = False
    warnings.warn(
        "numba is missing, so tracking will be far slower. Install it with `pip install numba`.",
        RuntimeWarning,
        stacklevel=2,
    )
else:
    HAVE_NUMBA = not numba.config.DISABLE_JIT

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the flags that would let the compiler assume that no value is NaN or infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": _FAST_MATH}
# Stands for this file in the digest of a kernel's sources. Change it with the options.
_EDITION = b"1"
_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from dep_ros\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _imported_by(source: Path) -> list[Path]:
    found = []
    for module, names in _OWN_IMPORT.findall(source.read_text("utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        found += [place, *(place / name for name in re.findall(r"\w+", names))]
    paths = [place.with_suffix(".py") for place in found]
    return [path for path in paths if path.is_file() and path != Path(__file__)]


@functools.cache
def _sources_digest(source: Path) -> str:
    """Of a file and of all that it imports from this package, however indirectly."""
    sources = [source]
    for path in sources:
        sources += [other for other in dict.fromkeys(_imported_by(path)) if other not in sources]
    return hashlib.sha256(_EDITION + b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the result on disk."""
    if not HAVE_NUMBA:
        return function
    # numba checks only a kernel's own file for changes, not those of the kernels that it calls.
    # It names cache files after the function, so a new name retires them.
    function.__qualname__ += f"_{_sources_digest(Path(function.__code__.co_filename))}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        from dep_ros.inference.kernel_cache import keep_on_disk

        keep_on_disk(dispatcher)
    except (ImportError, AttributeError, TypeError):  # Windows, or a numba that has changed
        with suppress(RuntimeError):  # no folder that numba tries is writable
            dispatcher.enable_caching()
    return cast(Function, dispatcher)


def pinned(compiled: Function) -> Function:
    """A kernel that, after its first call, takes its arguments' types for granted.

    Looking up the types of record arrays costs more than most kernels do. Only for callers whose
    arrays are always C-contiguous and of the same dtype.
    """
    if not HAVE_NUMBA:
        return compiled

    def first_call(*arguments: Any) -> Any:
        entry = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        # A partial can change its target, and unlike a wrapper it costs no Python frame.
        cast(Any, call).__setstate__((entry, (), None, None))
        return entry(*arguments)

    call = functools.partial(first_call)
    return cast(Function, call)


def helper(function: Function) -> Function:
    """Compile `function` into the kernels that call it. From Python it stays a plain function."""
    if HAVE_NUMBA:
        numba.extending.register_jitable(**_OPTIONS, forceinline=True)(function)
    return function
