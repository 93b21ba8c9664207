"""What every group of settings has in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Settings(BaseModel):
    """A group of settings that refuses unknown keys and numbers that aren't finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _allow_an_empty_group(cls, data: Any) -> Any:
        """A heading with all its settings commented out is None to YAML."""
        return {} if data is None else data
