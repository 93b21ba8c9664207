"""numba's disk cache, made to survive power cuts, read-only installs and simultaneous starts.

It builds on classes that numba doesn't promise to keep. Without them, `jit` uses the usual cache.
"""

import fcntl
import os
import pickle
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from numba.core import caching, serialize
from numba.core.runtime import rtsys

_LONGEST_WAIT = 120.0  # seconds for another process's compiler; then this one compiles too


class _CheckedFiles(caching.IndexDataCacheFile):
    """A damaged file is a miss. So is one that two writers gave to different signatures."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, content = super().load(key)
            if zlib.crc32(content) == checksum:
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class _BesideTheSource:
    """Where a read-only installation may have been given its kernels when it was made."""

    def __init__(self, function: Any) -> None:
        self._code = function.__code__

    @classmethod
    def from_function(cls, function: Any, _file: str) -> "_BesideTheSource":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(Path(self._code.co_filename).with_name("__pycache__"))

    def get_disambiguator(self) -> str:
        return str(self._code.co_firstlineno)

    def get_source_stamp(self) -> None:
        """None is needed: a kernel's name holds the digest of its sources."""

    def ensure_cache_path(self) -> None:
        """It can't be made."""


class _Results(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar = [
        *caching.CompileResultCacheImpl._locator_classes,
        _BesideTheSource,
    ]


class _Cache(caching.FunctionCache):
    _impl_class = _Results
    _turn: ClassVar[ExitStack | None] = None  # of the outermost kernel that is being compiled

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        folders = dict.fromkeys([self.cache_path, _BesideTheSource(function).get_cache_path()])
        self._places = [_CheckedFiles(each, self._impl.filename_base, None) for each in folders]
        self._cache_file = self._places[0]
        self._is_outermost = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        """A cached kernel, or else this process's turn to compile it."""
        found = self._load(signature, context)
        if found is None and self._is_outermost and _Cache._turn is not None:
            _Cache._turn.enter_context(_locked(self.cache_path))
            found = self._load(signature, context)
        return found

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a full or read-only disk costs only the next start's time
            super().save_overload(signature, data)

    def taking_turns(self, compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """`compile_`, such that of several processes one compiles and the rest load its work."""

        def compile_in_turn(signature: Any) -> Any:
            if _Cache._turn is not None:
                return compile_(signature)
            with ExitStack() as _Cache._turn:
                self._is_outermost = True
                try:
                    return compile_(signature)
                finally:
                    _Cache._turn, self._is_outermost = None, False

        return compile_in_turn

    def _load(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile, which takes longer than the loading.
        rtsys.initialize(context)
        key = self._index_key(signature, context.codegen())
        for place in self._places:
            if (data := place.load(key)) is not None:
                with _symbols_unlisted(context.codegen()):
                    return self._impl.rebuild(context, data)
        return None


@contextmanager
def _symbols_unlisted(codegen: Any) -> Iterator[None]:
    """numba lists every symbol of a kernel that it loads. Look them up when asked instead."""
    engine = getattr(codegen, "_engine", None)
    if engine is None or not hasattr(engine, "_load_defined_symbols"):
        yield
        return
    if not hasattr(engine, "unlisted_modules"):
        engine.unlisted_modules, is_listed = [], engine.is_symbol_defined
        engine.is_symbol_defined = lambda name: (
            is_listed(name) or any(_defines(each, name) for each in engine.unlisted_modules[::-1])
        )
    engine._load_defined_symbols = engine.unlisted_modules.append
    try:
        yield
    finally:
        del engine._load_defined_symbols


def _defines(module: Any, name: str) -> bool:
    for find in (module.get_function, module.get_global_variable):
        with suppress(NameError):
            return not find(name).is_declaration
    return False


@contextmanager
def _locked(folder: str) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            give_up = time.monotonic() + _LONGEST_WAIT
            while os.access(folder, os.W_OK) and time.monotonic() < give_up:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.1)
        yield


def keep_on_disk(dispatcher: Any) -> None:
    """Give a numba function this cache."""
    cache = _Cache(dispatcher.py_func)
    dispatcher._cache, dispatcher.compile = cache, cache.taking_turns(dispatcher.compile)
