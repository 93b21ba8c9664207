"""Ctrl-C and its kin as a request to stop, so that work ends between steps and not inside one."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopFlag:
    """Not a threading.Event, on whose lock one signal's handler could wait for another's."""

    def __init__(self) -> None:
        self._is_set = False

    def set(self, *_signal: object) -> None:
        self._is_set = True

    def is_set(self) -> bool:
        return self._is_set


@contextmanager
def stop_requests() -> Iterator[StopFlag]:
    """A flag that Ctrl-C, `kill` or a closed terminal sets. Under nohup, the last doesn't."""
    stop = StopFlag()
    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    for number, handler in before.items():
        if number != signal.SIGHUP or handler != signal.SIG_IGN:
            signal.signal(number, stop.set)
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
