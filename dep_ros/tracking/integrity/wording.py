"""What a node says of a sensor that is wrong. Each text names one cause and no other."""

import math
from collections.abc import Sequence

from dep_ros.base.text import listing
from dep_ros.tracking.integrity.marks import Move
from dep_ros.tracking.integrity.verdicts import Cause

_CALIBRATE = "`dep-ros calibrate`"
_CURES = {
    Cause.POSE: f"Check its mount, and run {_CALIBRATE}.",
    Cause.CLOCK: f"Synchronise it, or set `clock_offset`, which {_CALIBRATE} finds.",
    Cause.POSE_AND_CLOCK: f"Run {_CALIBRATE}.",
    Cause.FROZEN: "Restart the driver.",
    Cause.BLINDED: "Check that nothing covers it.",
    Cause.CLUTTER: "Look for rain, spray, dust or interference.",
}
_SYMPTOMS = {
    Cause.FROZEN: "has a frozen driver: it repeats one scan under fresh stamps",
    Cause.BLINDED: "is blinded: it sees none of the objects that others see in its view",
    Cause.CLUTTER: "has sudden clutter: far more points than usual, where others see nothing",
    Cause.PHANTOMS: "reports only objects that others, looking there, don't see",
}
SILENT = "Until it agrees again it sends no evidence; its node still relays and publishes tracks."
FROZEN_ALONE = (
    f"This sensor seems to have a frozen driver: it repeats one scan under fresh stamps. "
    f"{_CURES[Cause.FROZEN]}"
)


def fault(cause: Cause, move: Move | None, origin: complex) -> str:
    """What is wrong, to follow a sensor's name. `origin` is where the sensor is said to stand."""
    if cause in _SYMPTOMS:
        return _SYMPTOMS[cause]
    if move is None:
        return "seems to have a wrong pose: it and the others see objects in different places"
    parts = []
    if cause is not Cause.CLOCK:
        shift = move.of(origin) - origin
        parts.append(
            f"a wrong pose: it belongs {abs(shift):.2f} m away, at x {shift.real:+.2f} m, "
            f"y {shift.imag:+.2f} m and yaw {math.degrees(move.yaw):+.1f}° from where it is put"
        )
    if cause is not Cause.POSE:
        way = "behind" if move.seconds > 0 else "ahead"
        parts.append(f"a wrong clock: its stamps run {abs(move.seconds):.3f} s {way}")
    return f"has {'; and '.join(parts)}"


def silenced(text: str, cause: Cause, rival: str | None) -> str:
    doubt = f" Only {rival} says so, so the fault may be {rival}'s." if rival else ""
    return f"This sensor {text}.{doubt} {SILENT} {_CURES[cause]}"


def rejoined(text: str, time: float) -> str:
    return f"This sensor was silenced until {time:.1f} s, and agrees again. The cause: it {text}."


def corrected(text: str, time: float) -> str:
    return (
        f"This sensor {text}. It corrected that itself at {time:.1f} s. The correction lasts "
        f"until the node stops; to keep it, run {_CALIBRATE}."
    )


def outvoted(name: str, witnesses: Sequence[str]) -> str:
    return (
        f"{name} is outvoted: its sites are contradicted by {listing(witnesses)}, so they are "
        f"ignored until it agrees again. Check {name}'s sensor and settings."
    )
