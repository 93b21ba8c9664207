"""All the kernels that nodes will call. Importing this needs no ROS."""

import os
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
    """Fill the disk cache for any network, on every core, as an installation may want to."""
    from concurrent.futures import ProcessPoolExecutor  # which no node's start should wait for

    models = get_args(NodeSettings.model_fields["model"].annotation)
    jobs = [(warm_up, model) for warm_up in (warm_up_tracking, warm_up_sensing) for model in models]
    with ProcessPoolExecutor(min(len(jobs), os.cpu_count() or 1)) as pool:
        for job in [pool.submit(*job) for job in jobs]:
            job.result()
