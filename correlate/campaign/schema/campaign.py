"""The top level of a campaign file."""

from typing import Any

from pydantic import Field, field_validator, model_validator

from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.external import ExternalSection
from correlate.campaign.schema.fit import FitSection
from correlate.campaign.schema.model import ModelSection
from correlate.campaign.schema.parameters import ParameterSection, TableSection
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.schema.sensors import CriteriaSection, SensorSection
from correlate.section import Section
from correlate.units import TemperatureUnit

FORMAT = 1


class CampaignSection(Section):
    format: int = Field(default=FORMAT, ge=1)
    title: str = ""
    description: str = ""
    temperature_unit: TemperatureUnit = "degC"
    """Of every temperature written or reported. Differences of temperature are always in K."""
    parameters: dict[str, ParameterSection] = Field(default_factory=dict)
    tables: dict[str, TableSection] = Field(default_factory=dict)
    model: ModelSection
    external: ExternalSection | None = None
    """A solver that is run as a command. With it, `model` may be left out."""
    sensors: dict[str, SensorSection] = Field(default_factory=dict)
    cases: dict[str, CaseSection] = Field(default_factory=dict)
    """Without any, the model is solved as it stands."""
    criteria: CriteriaSection = CriteriaSection()
    limits: dict[str, LimitSection] = Field(default_factory=dict)
    """The temperatures allowed in a prediction, by node, pattern, label or sensor."""
    fit: FitSection = FitSection()

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, given: Any) -> Any:
        """A newer file is refused for its format, not for the keys that it added."""
        if not isinstance(given, dict):
            return given
        if isinstance(version := given.get("format"), int) and version > FORMAT:
            raise ValueError(f"this is format {version}, and this release reads up to {FORMAT}; please upgrade")
        written = {key: value for key, value in given.items() if value is not None}
        return {"model": {}, **written} if "external" in written else written

    @field_validator("parameters", "tables")
    @classmethod
    def _usable_names(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in given:
            if not name.isidentifier() or name in ("and", "or", "not"):
                raise ValueError(f"'{name}' cannot be used in an expression; use letters, digits and _")
        return given
