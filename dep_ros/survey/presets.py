"""Starting values for the usual kinds of object."""

import math
from typing import NamedTuple

from dep_ros.base.errors import InputError
from dep_ros.base.text import not_among


class Preset(NamedTuple):
    """The settings that depend on what is tracked."""

    name: str
    reach: float  # m; chosen for scenes up to this size
    noise_std: float
    process_noise: float
    speed_std: float
    size: float  # m, as a deviation: of one object and what trails it, such as a wake


PRESETS = (
    Preset("people", 25.0, 0.15, 0.5, 0.7, 0.15),
    Preset("vehicles", 150.0, 1.0, 4.0, 8.0, 1.0),
    Preset("vessels", math.inf, 5.0, 0.3, 3.0, 4.5),
)


def preset_named(name: str) -> Preset:
    """The preset that the user asked for."""
    by_name = {preset.name: preset for preset in PRESETS}
    if name not in by_name:
        raise InputError(f"--preset is {not_among(name, by_name, 'presets')}")
    return by_name[name]


def preset_for(reach: float) -> Preset:
    """The preset for a scene of this size."""
    return next(preset for preset in PRESETS if reach <= preset.reach)
