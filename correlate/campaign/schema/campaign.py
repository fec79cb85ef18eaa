"""The top level of a campaign file."""

from typing import Any

from pydantic import Field, model_validator

from correlate.campaign.schema.cases import CaseSection
from correlate.campaign.schema.external import ExternalSection
from correlate.campaign.schema.fit import FitSection
from correlate.campaign.schema.model import ModelSection
from correlate.campaign.schema.parameters import ParameterSection, TableSection
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.schema.sensors import CriteriaSection, SensorSection
from correlate.campaign.schema.values import Identifier, Names
from correlate.section import Section
from correlate.units import TemperatureUnit

FORMAT = 1


class CampaignSection(Section):
    """A thermal model, the cases of its test, what was measured, and what to tune."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of these keys. A newer one is refused."""
    title: str = ""
    """For the report. By default, the file's name."""
    description: str = ""
    """For the report."""
    temperature_unit: TemperatureUnit = "degC"
    """Of every temperature written or reported. Differences of temperature are always in K."""
    parameters: dict[Identifier, ParameterSection] = Field(default_factory=dict)
    """Named values, tuned or fixed."""
    tables: dict[Identifier, TableSection] = Field(default_factory=dict)
    """Functions given by points, for expressions to call."""
    model: ModelSection
    """The thermal network: listed here, in tables, from another tool, or from geometry."""
    external: ExternalSection | None = None
    """A solver that is run as a command. With it, `model` may be left out."""
    sensors: dict[str, SensorSection] = Field(default_factory=dict)
    """What each measurement reads. Without any, a measurement named like a node reads that node."""
    exclude: Names = Field(default_factory=list)
    """Sensors, or single columns of a sensor, to leave out of every case."""
    cases: dict[str, CaseSection] = Field(default_factory=dict)
    """Without any, the model is solved as it stands."""
    criteria: CriteriaSection = CriteriaSection()
    limits: dict[str, LimitSection] = Field(default_factory=dict)
    """The temperatures allowed in a prediction, by node, pattern, label or sensor."""
    fit: FitSection = FitSection()

    @model_validator(mode="before")
    @classmethod
    def _solver_for_model(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("external") is not None and given.get("model") is None:
            return {**given, "model": {}}
        return given
