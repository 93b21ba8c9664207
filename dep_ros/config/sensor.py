"""The settings of one sensor."""

from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from dep_ros.base.limits import MAX_COORDINATE
from dep_ros.config.group import Settings
from dep_ros.config.values import (
    ClashError,
    Distance,
    Noise,
    Rate,
    Topic,
    between,
    vector,
    wrong,
)


class Sensor(Settings):
    """One sensor: where its points come from, what it can see and how noisy it is."""

    topic: Topic = Field(
        "points",
        description="A PointCloud2, LaserScan, Detection3DArray, PoseArray or RadarScan topic.",
    )
    noise_std: Noise = Field(description="Scatter of an object's points about its centre, m.")
    range_std: Annotated[float, between(0, 1e6)] = Field(
        0.0, description="Error of a point's range, m. It adds to `noise_std`."
    )
    bearing_std: Annotated[float, between(0, 1)] = Field(
        0.0,
        description="Error of a point's bearing, rad. It adds to `noise_std`, more so far away.",
    )
    doppler: Literal["receding", "approaching"] | None = Field(
        None,
        description="Which way a radar's positive Doppler speeds point. "
        "Left out, they are not used.",
    )
    doppler_limit: Annotated[float, between(1e-2, 1e4)] | None = Field(
        None, description="The speed past which a radar's Doppler wraps round, m/s."
    )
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
    clock_offset: Annotated[float, between(-(2**32), 2**32)] = Field(
        0.0, description="Seconds by which its header stamps run ahead of the network's clock."
    )
    self_correct: bool = Field(
        False,
        description="Let a fixed sensor mend its own pose and clock while running, "
        "if the others show them to be wrong.",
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
