"""The base of every section of a campaign file."""

from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, model_validator
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from correlate.core.errors import closest, suggestion

COMMA_HINT = "; within { }, quote a value that has a comma, and write decimals with a point"


class Section(BaseModel):
    """Immutable and strict about its keys. A name typed as a number, such as node 10, is read as text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    #: The key that a bare value, written in the place of the section, belongs to.
    shorthand: ClassVar[str | None] = None
    #: The JSON Schema of any other form that a validator of the section accepts.
    other_form: ClassVar[dict[str, Any] | None] = None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> CoreSchema:
        """Within another section, put off building this one's validator until a file has such a section."""
        if handler.field_name:
            return core_schema.no_info_plain_validator_function(cls._validated)
        return handler(source)

    @classmethod
    def _validated(cls, given: Any) -> Self:
        return cls.model_validate(given)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Build the validator in a process that has only unpickled the section, since dumping needs it."""
        self.model_rebuild()
        super().__setstate__(state)

    @classmethod
    def keys(cls) -> list[str]:
        """Return the keys as they are spelt in the file."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Refuse unknown keys. A section or a key with nothing after its colon counts as not written."""
        if given is None:
            return {}
        if not isinstance(given, dict):
            # A list of sections is a mistake of its own, not a bare value.
            nested = isinstance(given, list) and any(isinstance(entry, dict) for entry in given)
            bare = isinstance(given, str | int | float | list) and not nested
            return {cls.shorthand: given} if cls.shorthand and bare else given
        known = cls.keys()
        for key in given:
            if key not in known:
                hint = suggestion(str(key), known) if given[key] is not None or closest(str(key), known) else COMMA_HINT
                if ":" in str(key):
                    hint = "; put a space after the colon"
                raise PydanticCustomError("unknown_key", "unknown key '{key}'{hint}", {"key": key, "hint": hint})
        return {key: value for key, value in given.items() if value is not None}
