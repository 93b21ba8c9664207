"""The kinds of value that settings take: how each is read from text, and its bounds.

A check raises ValueError with words that follow the setting's name, such as "is `-1`, but must be
a number from 0 to 10." The bounds are far outside real use, and keep the arithmetic finite.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Tag

from dep_ros.base.limits import MAX_COORDINATE, MAX_NAME_LENGTH
from dep_ros.base.text import quoted

# Pydantic puts these in an error's path, between the keys.
UNION_TAGS = ("<one>", "<each>")


class ClashError(ValueError):
    """A setting that is wrong only in the light of others. `path` leads to it from its group."""

    def __init__(self, path: tuple[str | int, ...], text: str) -> None:
        super().__init__(text)
        self.path = path


def wrong(value: Any, right: str, hint: str = "") -> ValueError:
    """The error for a value that isn't `right`."""
    if value is None or (isinstance(value, str) and not value):
        found = "has no value"
    elif isinstance(value, Mapping):
        found = "is a group of settings"
    elif isinstance(value, list | tuple):
        found = "is " + quoted(f"[{', '.join(map(str, value[:20]))}]")
    else:
        found = f"is {quoted(value)}"
    return ValueError(f"{found}, but must be {right}. {hint.strip()}".strip())


@dataclass(frozen=True)
class Range:
    """Reads a number, or text that spells one in decimal, and holds it within bounds."""

    low: float
    high: float
    whole: bool = False
    hint: str = ""

    def __str__(self) -> str:
        low, high = (str(x) if self.whole else f"{x:g}" for x in (self.low, self.high))
        return f"{low} to {high}"

    def __call__(self, value: Any) -> float:
        right = f"a {'whole ' if self.whole else ''}number from {self}"
        number = _number_in(value)
        if number is None:
            raise wrong(value, right, _hint_for_text(value))
        if not self.low <= number <= self.high or (self.whole and number != int(number)):
            raise wrong(value, right, self.hint)
        return int(number) if self.whole else float(number)


def _number_in(value: Any) -> float | None:
    if isinstance(value, bool):
        return None
    # Whole numbers stay whole, as a float would round a large seed.
    for read in (int, float) if isinstance(value, str | int) else (float,):
        try:
            return read(value)
        except (TypeError, ValueError):
            continue
    return None


def _hint_for_text(value: Any) -> str:
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"[-+]?[\d.]+,\d+(e[-+]?\d+)?", value, re.IGNORECASE):
        return "Use a decimal point, and no comma."
    if value.lower() in (".inf", "none"):
        return "For no limit, leave the setting out."
    if "#" in value:
        return "A comment needs a space before its #."
    if re.fullmatch(r"[-+]?[\d.]*\d ?[^\d\s]{1,7}", value):
        return "Give it in SI units, with no unit after it."
    return ""


def items_of(value: Any) -> list[Any] | None:
    """A list, an array, or text such as `0.2, 0, 1.57`, which is how ROS can mix 0 with 0.2."""
    if isinstance(value, str):
        return [item for item in re.split(r"\s*,\s*|\s+", value.strip(" []")) if item]
    is_list = isinstance(value, Iterable) and not isinstance(value, Mapping | bytes)
    return list(value) if is_list else None


_COORDINATE = Range(-MAX_COORDINATE, MAX_COORDINATE)
_SPEED = Range(-1e5, 1e5)
_ANGLE = Range(-6.3, 6.3, hint="Angles are in radians.")
_PARTS = {
    **dict.fromkeys(("x", "y", "z", "xmin", "ymin", "xmax", "ymax", "low", "high"), _COORDINATE),
    **dict.fromkeys(("vx", "vy"), _SPEED),
    **dict.fromkeys(("roll", "pitch", "yaw", "first", "last"), _ANGLE),
}


class Vector:
    """Reads a list of numbers in one of some forms, such as "x, y" or "x, y, z"."""

    def __init__(self, *forms: str) -> None:
        self._forms = forms

    def __str__(self) -> str:
        return " or ".join(f"[{form}]" for form in self._forms)

    def __call__(self, value: Any) -> tuple[float, ...]:
        items = items_of(value) or []
        for form in self._forms:
            parts = form.split(", ")
            if len(parts) == len(items):
                return tuple(map(_part, parts, items))
        raise wrong(value, str(self))


def _part(name: str, item: Any) -> float:
    try:
        return _PARTS[name](item)
    except ValueError as error:
        raise ValueError(f"has a wrong {name}: it {error}") from None


def _text(value: Any, right: str) -> str:
    if isinstance(value, bool):
        raise wrong(value, right, "Put it in quotes: ROS reads y, no, on and the like as booleans.")
    text = str(value).strip() if isinstance(value, str | int) else ""
    if len(text) > MAX_NAME_LENGTH:
        raise wrong(value, f"at most {MAX_NAME_LENGTH} characters long")
    if not text or not text.isprintable():
        raise wrong(value, right)
    return text


def _frame(value: Any) -> str:
    right = "a frame's name, such as `map`"
    if frame := _text(value, right).lstrip("/"):  # ROS 1 wrote a leading slash
        return frame
    raise wrong(value, right)


def _topic(value: Any) -> str:
    right = "a topic's name, such as `/lidar/points`"
    topic = _text(value, right).rstrip("/")
    if not topic or " " in topic:
        raise wrong(value, right)
    return topic


def node_name(value: Any) -> str:
    """Reads a name that ROS takes for both a node and a namespace."""
    right = "a ROS name: letters, digits and underscores, with no digit first"
    name = _text(value, right)
    if re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name):
        return name
    legal = re.sub("[^A-Za-z0-9_]+", "_", name).strip("_")
    raise wrong(value, right, f"Try {quoted(legal if legal[:1].isalpha() else 'sensor' + legal)}.")


def _node_names(value: Any) -> tuple[str, ...]:
    items = items_of(value)
    if items is None:
        raise wrong(value, "a list of nodes' names")
    # ROS can't write an empty list, so people write [''].
    return tuple(dict.fromkeys(node_name(item) for item in items if item != ""))


def _one_or_each(value: Any) -> str:
    return UNION_TAGS[isinstance(value, Mapping)]


Frame = Annotated[str, BeforeValidator(_frame)]
Topic = Annotated[str, BeforeValidator(_topic)]
NodeName = Annotated[str, BeforeValidator(node_name)]
NodeNames = Annotated[tuple[str, ...], BeforeValidator(_node_names)]

Distance = Annotated[float, BeforeValidator(Range(1e-3, MAX_COORDINATE))]
Spread = Annotated[float, BeforeValidator(Range(1e-6, 1e6))]
Noise = Annotated[float, BeforeValidator(Range(1e-3, 1e5))]
Rate = Annotated[float, BeforeValidator(Range(1e-6, 1e6))]
NoiseBySensor = Annotated[
    Annotated[Noise, Tag(UNION_TAGS[0])] | Annotated[dict[str, Noise], Tag(UNION_TAGS[1])],
    Discriminator(_one_or_each),
]
RateBySensor = Annotated[
    Annotated[Rate, Tag(UNION_TAGS[0])] | Annotated[dict[str, Rate], Tag(UNION_TAGS[1])],
    Discriminator(_one_or_each),
]


def between(low: float, high: float, hint: str = "") -> BeforeValidator:
    """Annotates a number."""
    return BeforeValidator(Range(low, high, hint=hint))


def whole(low: int, high: int) -> BeforeValidator:
    """Annotates a whole number."""
    return BeforeValidator(Range(low, high, whole=True))


def vector(*forms: str) -> BeforeValidator:
    """Annotates a list of numbers."""
    return BeforeValidator(Vector(*forms))
