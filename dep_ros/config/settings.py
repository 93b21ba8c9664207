"""Every setting, once: the network file, the ROS parameters and the docs all come from here."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from dep_ros.base.limits import MAX_COORDINATE, MAX_NODES, MAX_ROUNDS, MAX_TRACKS
from dep_ros.base.text import not_among
from dep_ros.config.values import (
    ClashError,
    Distance,
    Frame,
    NodeName,
    NodeNames,
    Noise,
    NoiseBySensor,
    Rate,
    RateBySensor,
    Spread,
    Topic,
    between,
    vector,
    whole,
    wrong,
)

LiveMethod = Literal["dep-f", "dep", "dep-hub", "dep-flood"]

_MOST_MESSAGES_A_STEP = 2**16 - 1  # a message's round is 16 bits


class Settings(BaseModel):
    """A group of settings that refuses unknown keys and numbers that aren't finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _allow_an_empty_group(cls, data: Any) -> Any:
        """A heading with all its settings commented out is None to YAML."""
        return {} if data is None else data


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


class Sensor(Settings):
    """One sensor: where its points come from, what it can see and how noisy it is."""

    topic: Topic = Field("points", description="A PointCloud2 or LaserScan topic.")
    noise_std: Noise = Field(description="Scatter of an object's points about its centre, m.")
    object_rate: Rate | None = Field(
        None, description="Points an object gives a scan. Learned if left out."
    )
    clutter_density: Annotated[float, between(0, 1e9)] | None = Field(
        None, description="False points a m² a scan, outside dense patches. Learned if left out."
    )
    min_range: Annotated[float, between(0, MAX_COORDINATE)] = Field(
        0.0, description="Sees nothing nearer, m."
    )
    max_range: Distance | None = Field(None, description="Sees nothing beyond, m.")
    field_of_view: Annotated[tuple[float, float], vector("first, last")] | None = Field(
        None, description="First and last bearing that it sees, anticlockwise from its x axis, rad."
    )
    region: (
        Annotated[tuple[float, float, float, float], vector("xmin, ymin, xmax, ymax")] | None
    ) = Field(None, description="xmin, ymin, xmax, ymax in `frame`, m. Sees nothing outside.")
    pose: Annotated[tuple[float, ...], vector("x, y, yaw", "x, y, z, roll, pitch, yaw")] | None = (
        Field(
            None,
            description="x, y, yaw or x, y, z, roll, pitch, yaw in `frame`, or on the body that "
            "`pose_topic` follows. Left out, it comes from tf.",
        )
    )
    pose_topic: Topic | None = Field(
        None, description="A PoseStamped or Odometry topic with a moving sensor's pose in `frame`."
    )
    height: Annotated[tuple[float, float], vector("low, high")] | None = Field(
        None, description="Lowest and highest z in `frame` of the points to keep, m."
    )
    thin: bool | None = Field(
        None,
        description="Keep one point a `noise_std` cell. "
        "Left out, on for LaserScans and 3-D clouds.",
    )
    remove_background: bool = Field(False, description="Learn and drop returns from fixed things.")
    stamps: Literal["header", "arrival"] = Field(
        "header", description="Take a scan's time from its header, or from when it arrives."
    )
    reliability: Literal["best_effort", "reliable"] = Field(
        "best_effort", description="QoS of the subscription. `best_effort` hears any publisher."
    )

    @field_validator("region", "height")
    @classmethod
    def _check_order(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        match bounds:
            case (low, high) if low >= high:
                raise wrong(bounds, "[low, high], with low below high")
            case (xmin, ymin, xmax, ymax) if xmin >= xmax or ymin >= ymax:
                raise wrong(bounds, "[xmin, ymin, xmax, ymax], with each min below its max")
        return bounds

    @model_validator(mode="after")
    def _check_that_it_sees_something(self) -> "Sensor":
        if self.max_range is not None and self.min_range >= self.max_range:
            raise ClashError(
                ("min_range",),
                f"is {self.min_range:g}, but must be below `max_range`, {self.max_range:g}.",
            )
        if self.field_of_view is not None and len(set(self.field_of_view)) == 1:
            raise ClashError(("field_of_view",), "has no width. To see all round, leave it out.")
        return self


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
    rounds: Annotated[int, whole(1, MAX_ROUNDS)] = Field(5, description="EP iterations a step.")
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
    motion: Motion = Motion()
    sampler: Sampler = Sampler()
    births: Births = Births()
    objects: tuple[ListedObject, ...] | None = Field(
        None, description="If given, exactly these are tracked."
    )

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

    name: NodeName = Field(description="This node's name, which is also its namespace.")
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

    @model_validator(mode="after")
    def _check_names(self) -> "NodeSettings":
        for key, names in (("nodes", self.nodes), ("neighbours", self.neighbours)):
            if len(names) > MAX_NODES:
                raise ClashError((key,), f"has {len(names)} names; the limit is {MAX_NODES}.")
        if self.name in self.neighbours:
            raise ClashError(("neighbours",), f"names this node, `{self.name}`. List only others.")
        if self.random_links and not self.nodes:
            raise ClashError(("random_links",), "needs `nodes`, in the same order on every node.")
        if self.nodes:
            known = dict.fromkeys(self.nodes)
            for key, name in (("name", self.name), *(("neighbours", n) for n in self.neighbours)):
                if name not in known:
                    raise ClashError((key,), f"has {not_among(name, known, '`nodes`')}")
            self._check_object_sensors(known)
        self._check_flood_length(self.diameter)
        return self
