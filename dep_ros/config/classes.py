"""The classes of object that the `boxes` model knows."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from dep_ros.config.group import Settings
from dep_ros.config.values import ClashError, between, node_name, vector, wrong

UNKNOWN = "unknown"
MOST_CLASSES = 32  # with the usual ones; every track is tried against each, at every step
_SIZES = (0.05, 60.0)  # m

Span = Annotated[tuple[float, float], vector("low, high")]


class ObjectClass(Settings):
    """The sizes between which nearly all of a class's objects lie."""

    length: Span = Field(description="Along its direction of travel, m.")
    width: Span = Field(description="Across it, m.")
    height: Span = Field(description="From the ground to its top, m.")
    speed: Annotated[float, between(0.1, 1000)] = Field(
        10.0, description="The fastest that it goes, m/s."
    )
    wheels: bool = Field(True, description="Whether it can move only along its length.")
    share: Annotated[float, between(0, 1000)] = Field(
        1.0, description="How common it is, against the other classes. 0 takes it out."
    )
    label: Annotated[str, Field(min_length=1, max_length=64)] | None = Field(
        None, description="The class that is reported. Left out, its name."
    )

    @field_validator("length", "width", "height")
    @classmethod
    def _check_span(cls, span: tuple[float, float]) -> tuple[float, float]:
        if not _SIZES[0] <= span[0] < span[1] <= _SIZES[1]:
            raise wrong(span, f"[low, high], rising, from {_SIZES[0]} to {_SIZES[1]:g} m")
        return span


USUAL_CLASSES = {
    "person": ObjectClass(
        length=(0.25, 0.6), width=(0.35, 0.7), height=(1.1, 2.05), speed=3, wheels=False
    ),
    "cyclist": ObjectClass(
        length=(1.4, 2.0), width=(0.4, 0.8), height=(1.4, 2.0), speed=10, share=0.3
    ),
    "car": ObjectClass(length=(3.5, 5.2), width=(1.55, 2.05), height=(1.25, 1.85), speed=50),
    "van": ObjectClass(
        length=(4.4, 6.6), width=(1.75, 2.25), height=(1.85, 2.65), speed=50, share=0.3, label="car"
    ),
    "bus": ObjectClass(
        length=(10, 13.5), width=(2.3, 2.7), height=(2.7, 3.6), speed=35, share=0.1, label="truck"
    ),
    "truck": ObjectClass(length=(6.5, 17), width=(2, 2.7), height=(2.6, 4), speed=35, share=0.1),
}


def check_class_names(classes: Any) -> Any:
    """A class's name is part of its ROS parameters' names."""
    if not isinstance(classes, Mapping):
        return classes
    for name in classes:
        try:
            node_name(name)
        except ValueError as error:
            raise ClashError((str(name),), f"names a class. Its name {error}") from None
    if len(USUAL_CLASSES.keys() | classes.keys()) > MOST_CLASSES:
        raise ValueError(f"may add at most {MOST_CLASSES - len(USUAL_CLASSES)} to the usual ones.")
    return classes


def classes_in_use(given: Mapping[str, ObjectClass] | None) -> dict[str, ObjectClass]:
    """The usual classes with the given ones, in an order that is the same on every node."""
    classes = USUAL_CLASSES | dict(given or {})
    return {name: classes[name] for name in sorted(classes) if classes[name].share > 0}
