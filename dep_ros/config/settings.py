"""A network's settings: the network file, the ROS parameters and the docs come from here."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_serializer, field_validator, model_validator

from dep_ros.base.limits import MAX_NODES, MAX_ROUNDS, MAX_TRACKS
from dep_ros.base.text import not_among
from dep_ros.config.classes import ObjectClass, check_class_names
from dep_ros.config.group import Settings
from dep_ros.config.places import Corners, Lines, Obstacles, Zones
from dep_ros.config.sensor import Sensor
from dep_ros.config.values import (
    ClashError,
    Distance,
    Frame,
    NodeName,
    NodeNames,
    NoiseBySensor,
    RateBySensor,
    Spread,
    between,
    vector,
    whole,
)

LiveMethod = Literal["dep-f", "dep", "dep-hub", "dep-flood"]

_MOST_MESSAGES_A_STEP = 2**16 - 1  # a message's round is 16 bits
# Boxes need the scatter only of sensors that give a few points an object.
_SENSOR_OF_BOXES = {"noise_std": 0.15, "remove_background": True}


class Motion(Settings):
    """The constant-velocity model."""

    process_noise: Annotated[float, between(0, 1e8)] = Field(
        1.0, description="q of the constant-velocity model, m²/s³."
    )
    speed_std: Spread = Field(
        2.0, description="Spread of a newly seen object's velocity, per axis, m/s."
    )


class Sampler(Settings):
    """The Gibbs sampler and the site update."""

    sweeps: Annotated[int, whole(1, 100_000)] = Field(
        60, description="Gibbs sweeps a round, with burn-in."
    )
    burn_in: Annotated[int, whole(0, 99_999)] = Field(
        10, description="Sweeps left out of the moments."
    )
    site_update: Literal["guarded", "plain"] = Field(
        "guarded",
        description="`guarded` floors and damps each site; `plain` is the paper's update.",
    )

    @model_validator(mode="after")
    def _check_burn_in(self) -> "Sampler":
        if self.burn_in >= self.sweeps:
            raise ClashError(
                ("burn_in",),
                f"is {self.burn_in}, but must be below `sweeps`, which is {self.sweeps} "
                "and includes it.",
            )
        return self


class Births(Settings):
    """How tracks start and end."""

    candidates: Annotated[int, whole(0, 256)] = Field(
        4, description="New tracks that a sensor may propose a step."
    )
    cell_size: Annotated[float, between(1e-3, 1e6)] | None = Field(
        None,
        description="Spacing of the birth lattice, m; the same on every node. "
        "Left out, 2.5 times the sensors' median `noise_std`.",
    )
    density: Annotated[float, between(1e-30, 1e6)] | None = Field(
        None,
        description="New objects a m² a second. Left out, it is scaled to the lattice.",
    )
    lifetime: Annotated[float, between(1e-3, 1e12)] | None = Field(
        None, description="Mean time for which an object stays, s. Left out, 50 periods."
    )
    report_above: Annotated[float, between(1e-6, 0.999999)] = Field(
        0.5, description="Probability of existence above which a track is reported."
    )


class ListedObject(Settings):
    """An object that is known to be there, as in the paper."""

    time: Annotated[float, between(-3600, 2**32, "It is in seconds.")] | None = Field(
        None, description="When its state holds, s. Left out, one period before the first step."
    )
    position: Annotated[tuple[float, float], vector("x, y")] = Field(
        description="x, y in `frame`, m."
    )
    velocity: Annotated[tuple[float, float], vector("vx, vy")] = Field(
        (0.0, 0.0), description="vx, vy, m/s."
    )
    position_std: Spread = Field(description="Uncertainty of `position`, per axis, m.")
    velocity_std: Spread = Field(description="Uncertainty of `velocity`, per axis, m/s.")
    object_rate: RateBySensor | None = Field(
        None,
        description="Replaces the sensors' `object_rate`: one number, or one a sensor by name.",
    )
    noise_std: NoiseBySensor | None = Field(
        None, description="Replaces the sensors' `noise_std`: one number, or one a sensor by name."
    )


class SharedSettings(Settings):
    """What all the nodes of a network have in common."""

    frame: Frame = Field("map", description="The frame that all nodes share.")
    period: Annotated[float, between(1e-3, 3600)] = Field(description="Seconds a step.")
    model: Literal["points", "boxes"] = Field(
        "points",
        description="What an object is: a round cloud of `points`, as in the paper, or one of "
        "`boxes` with a heading, a size and a class.",
    )
    rounds: Annotated[int, whole(1, MAX_ROUNDS)] = Field(
        5, description="The most EP iterations a step."
    )
    method: LiveMethod = Field("dep-f", description="How sites travel.")
    seed: Annotated[int, whole(0, 2**63 - 1)] = Field(
        0, description="Seeds the samplers and `links: random`."
    )
    round_deadline: Annotated[float, between(1e-6, 3600)] | None = Field(
        None,
        description="Longest wait for the neighbours' answers to one message, s. "
        "Left out, a step's messages share 0.8 of a period.",
    )
    horizon: Distance | None = Field(
        None,
        description="How far beyond its coverage a node keeps tracks and relays sites, m. "
        "Left out, every node has every track.",
    )
    guests: Annotated[int, whole(0, 64)] = Field(
        0, description="How many sensors that are not listed a node accepts at a time."
    )
    motion: Motion = Motion()
    sampler: Sampler = Sampler()
    births: Births = Births()
    objects: tuple[ListedObject, ...] | None = Field(
        None, description="If given, exactly these are tracked."
    )
    classes: dict[str, ObjectClass] | None = Field(
        None,
        description="For `boxes`: classes that add to the usual ones or replace them.",
    )

    zones: Zones = Field(
        None, description="Polygons to count in, by name: each a list of [x, y] in `frame`."
    )
    lines: Lines = Field(
        None,
        description="Lines to count at, by name: each two [x, y] in `frame`. "
        "Seen from the first end, forward is from left to right.",
    )
    obstacles: Obstacles = Obstacles()

    _check_class_names = field_validator("classes", mode="before")(check_class_names)

    @model_validator(mode="before")
    @classmethod
    def _give_sensors_the_defaults_of_boxes(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("model", "points") == "points":
            return data

        def filled(sensor: Any) -> Any:
            is_group = sensor is None or isinstance(sensor, Mapping)
            return {**_SENSOR_OF_BOXES, **(sensor or {})} if is_group else sensor

        data = dict(data)
        if isinstance(data.get("sensors"), Mapping):
            data["sensors"] = {name: filled(sensor) for name, sensor in data["sensors"].items()}
        if "sensor" in data:
            data["sensor"] = filled(data["sensor"])
        return data

    @model_validator(mode="after")
    def _check_model(self) -> "SharedSettings":
        if self.model == "boxes" and self.objects is not None:
            raise ClashError(("objects",), "is for `model: points`. Boxes find their own objects.")
        if self.model == "points" and self.classes is not None:
            raise ClashError(("classes",), "needs `model: boxes`. Points have no size or class.")
        return self

    @model_validator(mode="after")
    def _check_places(self) -> "SharedSettings":
        for name in self.lines or ():
            if name in (self.zones or ()):
                raise ClashError(("lines", name), "has the name of a zone. Rename one of them.")
        return self

    @field_validator("objects", mode="before")
    @classmethod
    def _check_count(cls, objects: Any) -> Any:
        if isinstance(objects, list | tuple) and not 0 < len(objects) <= MAX_TRACKS:
            raise ValueError(
                f"lists {len(objects)} objects, but must list from 1 to {MAX_TRACKS}. "
                "Leave it out to track whatever appears."
            )
        return objects

    @model_validator(mode="after")
    def _check_times(self) -> "SharedSettings":
        most = self.period / self.rounds
        if self.round_deadline is not None and self.round_deadline > most * (1 + 1e-9):
            raise ClashError(
                ("round_deadline",),
                f"is {self.round_deadline:g}, but must be at most {most:g}, "
                f"for {self.rounds} rounds to fit in a period of {self.period:g} s.",
            )
        if self.births.lifetime is not None and self.births.lifetime <= self.period:
            raise ClashError(
                ("births", "lifetime"),
                f"is {self.births.lifetime:g}, but must be over the period, {self.period:g} s.",
            )
        return self

    def _check_object_sensors(self, sensors: Collection[str]) -> None:
        for index, listed in enumerate(self.objects or ()):
            for key in ("object_rate", "noise_std"):
                value = getattr(listed, key)
                for name in value if isinstance(value, dict) else ():
                    if name not in sensors:
                        text = not_among(name, sensors, "sensors")
                        raise ClashError(("objects", index, key), f"names {text}")

    def _check_flood_length(self, diameter: int) -> None:
        if self.method == "dep-flood" and self.rounds * diameter > _MOST_MESSAGES_A_STEP:
            raise ClashError(
                ("rounds",),
                f"is {self.rounds}, but must be at most {_MOST_MESSAGES_A_STEP // diameter} "
                f"for dep-flood across {diameter} links.",
            )


class NodeSettings(SharedSettings):
    """All that one node needs to know."""

    name: NodeName = Field(
        description="This node's name. As a parameter, it defaults to the namespace."
    )
    sensor: Sensor
    nodes: NodeNames = Field(
        (), description="Every node's name. Given, sites from any other sensor are dropped."
    )
    neighbours: NodeNames = Field((), description="The nodes whose sites this one hears.")
    random_links: bool = Field(
        False, description="Each step, use only the links of a random tree over `nodes`."
    )
    diameter: Annotated[int, whole(1, MAX_NODES)] = Field(
        1, description="Most links between any two nodes: how far a site has to travel."
    )
    adopt_lattice: bool = Field(
        False,
        description="On joining a running network, take its lattice in place of "
        "`births.cell_size`. A network file that leaves that out sets this.",
    )

    @field_serializer("zones", "lines", when_used="json-unless-none")
    def _flatten(self, places: dict[str, Corners]) -> dict[str, list[float]]:
        """ROS parameters hold no lists of lists."""
        return {name: [v for at in corners for v in at] for name, corners in places.items()}

    @model_validator(mode="after")
    def _check_names(self) -> "NodeSettings":
        for key, names in (("nodes", self.nodes), ("neighbours", self.neighbours)):
            if len(names) > MAX_NODES:
                raise ClashError((key,), f"has {len(names)} names; the limit is {MAX_NODES}.")
        if self.name in self.neighbours:
            raise ClashError(("neighbours",), f"names this node, `{self.name}`. List only others.")
        if self.random_links and not self.nodes:
            raise ClashError(("random_links",), "needs `nodes`, in the same order on every node.")
        if self.random_links and self.guests:
            raise ClashError(("guests",), "can't go with random links, whose tree needs all names.")
        if self.nodes:
            known = dict.fromkeys(self.nodes)
            for key, name in (("name", self.name), *(("neighbours", n) for n in self.neighbours)):
                if name not in known:
                    raise ClashError((key,), f"has {not_among(name, known, '`nodes`')}")
            self._check_object_sensors(known)
        self._check_flood_length(self.diameter)
        return self
