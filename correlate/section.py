"""The base of every section of a campaign file."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import PydanticCustomError

from correlate.errors import suggestion


class Section(BaseModel):
    """Immutable and strict about its keys. A name typed as a number, such as node 10, is read as text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @classmethod
    def keys(cls) -> list[str]:
        """The keys as they are spelt in the file."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        known = cls.keys()
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                hint = suggestion(str(key), known)
                if given[key] is None and "did you mean" not in hint:
                    hint = "; within { }, quote a value that has a comma, and write decimals with a point"
                raise PydanticCustomError("unknown_key", "unknown key '{key}'{hint}", {"key": key, "hint": hint})
        return given
