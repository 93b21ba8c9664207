"""Every setting, once: the network file, the ROS parameters and the docs all come from here."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from dep_ros.limits import MAX_ROUNDS, MAX_TRACKS

LiveMethod = Literal["dep-f", "dep", "dep-hub", "dep-flood"]


class Settings(BaseModel):
    """A group of settings that refuses unknown keys and numbers that aren't finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Motion(Settings):
    """The constant-velocity model."""

    process_noise: float = Field(1.0, ge=0, description="q of the constant-velocity model, m²/s³.")
    speed_std: float = Field(
        2.0, gt=0, description="Spread of a newly seen object's velocity, per axis, m/s."
    )


class Sampler(Settings):
    """The Gibbs sampler and the site update."""

    sweeps: int = Field(60, ge=1, le=100_000, description="Gibbs sweeps a round, with burn-in.")
    burn_in: int = Field(10, ge=0, description="Sweeps left out of the moments.")
    site_update: Literal["guarded", "plain"] = Field(
        "guarded",
        description="`guarded` floors and damps each site; `plain` is the paper's update.",
    )


class Births(Settings):
    """How tracks start and end."""

    candidates: int = Field(
        4, ge=0, le=256, description="New tracks that a sensor may propose a step."
    )
    cell_size: float | None = Field(
        None,
        gt=0,
        description="Spacing of the birth lattice, m; the same on every node. "
        "Left out, 2.5 times the sensors' median `noise_std`.",
    )
    density: float | None = Field(
        None,
        gt=0,
        description="New objects a m² a second. Left out, it is scaled to the lattice.",
    )
    lifetime: float | None = Field(
        None, gt=0, description="Mean time for which an object stays, s. Left out, 100 periods."
    )
    report_above: float = Field(
        0.5, gt=0, lt=1, description="Probability of existence above which a track is reported."
    )


class Sensor(Settings):
    """One sensor: where its points come from, what it can see and how noisy it is."""

    topic: str = Field("points", description="A PointCloud2 or LaserScan topic.")
    noise_std: float = Field(gt=0, description="Scatter of an object's points about its centre, m.")
    object_rate: float | None = Field(
        None, gt=0, description="Points an object gives a scan. Learned if left out."
    )
    clutter_density: float | None = Field(
        None, ge=0, description="False points a m² a scan. Learned if left out."
    )
    min_range: float = Field(0.0, ge=0, description="Sees nothing nearer, m.")
    max_range: float | None = Field(None, gt=0, description="Sees nothing beyond, m.")
    field_of_view: tuple[float, float] | None = Field(
        None, description="First and last bearing that it sees, anticlockwise from its x axis, rad."
    )
    region: tuple[float, float, float, float] | None = Field(
        None, description="xmin, ymin, xmax, ymax in `frame`, m. Sees nothing outside."
    )
    pose: tuple[float, ...] | None = Field(
        None,
        description="x, y, yaw or x, y, z, roll, pitch, yaw in `frame`, or on the body that "
        "`pose_topic` follows. Left out, it comes from tf.",
    )
    pose_topic: str | None = Field(
        None, description="A PoseStamped or Odometry topic with a moving sensor's pose in `frame`."
    )
    height: tuple[float, float] | None = Field(
        None, description="Lowest and highest z in `frame` of the points to keep, m."
    )
    thin: bool | None = Field(
        None,
        description="Keep one point a `noise_std` cell. Left out, on for LaserScans and 3-D clouds.",
    )
    remove_background: bool = Field(False, description="Learn and drop returns from fixed things.")
    stamps: Literal["header", "arrival"] = Field(
        "header", description="Take a scan's time from its header, or from when it arrives."
    )
    reliability: Literal["best_effort", "reliable"] = Field(
        "best_effort", description="QoS of the subscription. `best_effort` hears any publisher."
    )


class ListedObject(Settings):
    """An object that is known to be there, as in the paper."""

    time: float | None = Field(
        None, description="When its state holds, s. Left out, one period before the first step."
    )
    position: tuple[float, float] = Field(description="x, y in `frame`, m.")
    velocity: tuple[float, float] = Field((0.0, 0.0), description="vx, vy, m/s.")
    position_std: float = Field(gt=0, description="Uncertainty of `position`, per axis, m.")
    velocity_std: float = Field(gt=0, description="Uncertainty of `velocity`, per axis, m/s.")
    object_rate: float | dict[str, float] | None = Field(
        None, description="Replaces the sensors' `object_rate`: one number, or one a sensor by name."
    )
    noise_std: float | dict[str, float] | None = Field(
        None, description="Replaces the sensors' `noise_std`: one number, or one a sensor by name."
    )


class SharedSettings(Settings):
    """What all the nodes of a network have in common."""

    frame: str = Field("map", description="The frame that all nodes share.")
    period: float = Field(ge=1e-3, le=3600, description="Seconds a step.")
    rounds: int = Field(5, ge=1, le=MAX_ROUNDS, description="EP iterations a step.")
    method: LiveMethod = Field("dep-f", description="How sites travel.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seeds the samplers and `links: random`.")
    round_deadline: float | None = Field(
        None,
        gt=0,
        description="Longest wait for the neighbours' answers to one message, s. "
        "Left out, a step's messages share 0.8 of a period.",
    )
    horizon: float | None = Field(
        None,
        gt=0,
        description="How far beyond its coverage a node keeps tracks and relays sites, m. "
        "Left out, every node has every track.",
    )
    motion: Motion = Motion()
    sampler: Sampler = Sampler()
    births: Births = Births()
    objects: tuple[ListedObject, ...] | None = Field(
        None, max_length=MAX_TRACKS, description="If given, exactly these are tracked."
    )


class NodeSettings(SharedSettings):
    """All that one node needs to know."""

    name: str = Field(description="This node's name, which is also its namespace.")
    sensor: Sensor
    nodes: tuple[str, ...] = Field(
        (), description="Every node's name. Given, sites from any other sensor are dropped."
    )
    neighbours: tuple[str, ...] = Field((), description="The nodes whose sites this one hears.")
    random_links: bool = Field(
        False, description="Each step, use only the links of a random tree over `nodes`."
    )
    diameter: int = Field(
        1, ge=1, description="Most links between any two nodes: how far a site has to travel."
    )
