"""All the kernels that nodes will call. Importing this needs no ROS."""

from collections.abc import Iterable
from typing import get_args

from dep_ros.config.settings import NodeSettings
from dep_ros.sensing.warm_up import warm_up as warm_up_sensing
from dep_ros.tracking.warm_up import warm_up as warm_up_tracking


def load_kernels(nodes: Iterable[NodeSettings]) -> None:
    """Compile them, or load them from disk, so that no callback has to."""
    models = set()
    for node in nodes:
        warm_up_sensing(node.model, node.sensor)
        models.add(node.model)
    for model in models:
        warm_up_tracking(model)


def load_every_kernel() -> None:
    """The same for any network, as an installation may want to."""
    for model in get_args(NodeSettings.model_fields["model"].annotation):
        warm_up_sensing(model)
        warm_up_tracking(model)
