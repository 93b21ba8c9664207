"""A first network file for a bag: what `dep-ros init` prints."""

from dep_ros.recording.draft.presets import preset_named
from dep_ros.recording.draft.writing import draft_network

__all__ = ["draft_network", "preset_named"]
