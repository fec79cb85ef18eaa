"""The base of every section of a campaign file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Immutable and strict about its keys. A name typed as a number, such as node 10, is read as text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )
