"""The base of every campaign table, and the types of its values."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class Table(BaseModel):
    """A table of the campaign file. The docstring under each key is its line in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


Hertz = Annotated[float, Field(allow_inf_nan=False)]
Seconds = Annotated[float, Field(allow_inf_nan=False)]
Decibels = Annotated[float, Field(ge=-200, le=200)]
