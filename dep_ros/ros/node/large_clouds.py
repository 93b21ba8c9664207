"""Clouds that Fast DDS loses on one computer: how a publisher avoids it, and a node notices.

A publishing process has 0.5 MB of shared memory. What overflows it is lost, or if reliable, is sent
again 3 s later.
"""

import os
from collections import deque
from itertools import pairwise
from pathlib import Path

import rclpy

PROFILE = Path(__file__).with_suffix(".xml")
ROOM = 16 * 2**20  # bytes, as in the profile
_LARGE = 2**18  # bytes, of which two fill the default
_VARIABLES = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_RECENT = 20  # messages
_FEWEST_GAPS = 3  # among them; a node that was held up once has only one


def roomy_environment() -> dict[str, str]:
    """What to add to a publisher's environment, unless the user has chosen a profile."""
    if any(map(os.environ.get, _VARIABLES)):
        return {}
    return {_variable(): str(PROFILE)}


def cure() -> str:
    """What to do about a driver whose clouds are lost."""
    return (
        "Fast DDS loses clouds of over 0.5 MB unless their driver is started with "
        f"{_variable()}={PROFILE}"
    )


def _variable() -> str:
    """Version 3 renamed it with the library, and complains of the old name."""
    rclpy.get_rmw_implementation_identifier()  # loads the library
    maps = Path("/proc/self/maps")
    return _VARIABLES[maps.exists() and b"libfastrtps." in maps.read_bytes()]


class Losses:
    """Finds the gaps in the numbers that a publisher gives its messages."""

    def __init__(self) -> None:
        self._numbers: deque[int] = deque(maxlen=_RECENT)

    def complaint(self, topic: str, number: int, size: int) -> str | None:
        """Take a message's number, and return a warning if messages keep going missing."""
        numbers = self._numbers
        if numbers and number <= numbers[-1]:  # from another publisher
            numbers.clear()
        numbers.append(number)
        if len(numbers) < 2 or number == numbers[-2] + 1:
            return None
        if sum(later > earlier + 1 for earlier, later in pairwise(numbers)) < _FEWEST_GAPS:
            return None
        sent = number - numbers[0] + 1
        advice = "Check the link and this node's `load`, or set `reliability: reliable`."
        return (
            f"Lost {sent - len(numbers)} of the last {sent} messages on {topic}. "
            f"{advice}{f' {cure()}' if size > _LARGE else ''}"
        )
