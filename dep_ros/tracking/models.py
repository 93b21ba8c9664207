"""The models by name. Each is imported, and so compiled, only when it is used."""

from typing import Any

from dep_ros.base.health import Health
from dep_ros.config.settings import NodeSettings
from dep_ros.tracking.model import Model
from dep_ros.tracking.observer import Observer


def model_and_observer(settings: NodeSettings, health: Health) -> tuple[Model, Observer[Any]]:
    """The two halves of the model that the settings name."""
    if settings.model == "boxes":
        from dep_ros.tracking.boxes.model import BoxesModel
        from dep_ros.tracking.boxes.observer import BoxesObserver

        boxes = BoxesModel(settings)
        return boxes, BoxesObserver(boxes, health)

    from dep_ros.tracking.points.model import PointsModel
    from dep_ros.tracking.points.observer import PointsObserver

    points = PointsModel(settings)
    return points, PointsObserver(points, health)
