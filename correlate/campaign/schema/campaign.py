"""The top level of a campaign file, and its `fit` section."""

from typing import Any, Literal

from pydantic import Field, model_validator

from correlate.campaign.schema.cases import CaseSection, Exclusions
from correlate.campaign.schema.design import DesignSection
from correlate.campaign.schema.external import ExternalSection
from correlate.campaign.schema.fluids import FluidSection
from correlate.campaign.schema.model import AmendmentSection, ModelSection
from correlate.campaign.schema.parameters import ParameterSection, TableSection
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.schema.sensors import CriteriaSection, SensorSection
from correlate.campaign.schema.values import Identifier, Names
from correlate.core.section import Section
from correlate.core.units import TemperatureUnit
from correlate.optimisers import MethodName
from correlate.optimisers.apso import Options as ApsoOptions
from correlate.optimisers.auto import Options as AutoOptions
from correlate.optimisers.broyden import Options as BroydenOptions
from correlate.optimisers.de import Options as DeOptions
from correlate.optimisers.ga import Options as GaOptions
from correlate.optimisers.lsq import Options as LsqOptions
from correlate.optimisers.mc import Options as McOptions

Loss = Literal["squares", "huber", "soft_l1", "cauchy"]


class FitSection(Section):
    """The settings of the fit. An option on the command line replaces the key of the same name."""

    method: MethodName = "auto"
    """The optimiser. With an external solver, `auto` and `lsq` both select `broyden`."""
    seed: int = Field(default=0, ge=0)
    """The seed of the random numbers. The same seed gives the same result."""
    budget: int | None = Field(default=None, ge=1)
    """The largest number of parameter sets to solve. Each optimiser has its own default."""
    polish: bool = False
    """If true, a global search ends with least squares, within the same budget."""
    loss: Loss = "squares"
    """The loss function. All except `squares` give less weight to residuals above `loss_scale`."""
    loss_scale: float = Field(default=1.0, gt=0)
    """The size of residual above which a robust loss reduces the weight, K."""
    priors: str | None = None
    """The result.json of an earlier fit, which gives priors to the parameters that have no prior of their own."""

    auto: AutoOptions = AutoOptions()
    """The options of the default optimiser, which is least squares from several starting points."""
    lsq: LsqOptions = LsqOptions()
    """The options of least squares."""
    mc: McOptions = McOptions()
    """The options of the Monte Carlo search."""
    ga: GaOptions = GaOptions()
    """The options of the genetic algorithm."""
    apso: ApsoOptions = ApsoOptions()
    """The options of the adaptive particle swarm."""
    de: DeOptions = DeOptions()
    """The options of differential evolution."""
    broyden: BroydenOptions = BroydenOptions()
    """The options of Broyden's method, which is for external solvers."""


class DocumentSection(Section):
    """The title block of the reports and of the review pack."""

    project: str = ""
    """The name of the project."""
    number: str = ""
    """The number of the document."""
    issue: str = ""
    """The issue or revision of the document."""
    author: str = ""
    """The person who prepared the document."""
    approvers: Names = Field(default_factory=list)
    """The people who will sign the document."""


FORMAT = 1


class CampaignSection(Section):
    """A campaign holds a thermal model, the test cases, the measurements and the parameters to tune."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of the campaign format. A newer version is refused."""
    title: str = ""
    """The title of the report. The default is the name of the campaign file."""
    description: str = ""
    """A description of the campaign, for the report."""
    document: DocumentSection = DocumentSection()
    temperature_unit: TemperatureUnit = "degC"
    """The unit of all temperatures in the campaign and its results. Temperature differences are always in K."""
    parameters: dict[Identifier, ParameterSection] = Field(default_factory=dict)
    """The named values that expressions can use. Each is tuned or fixed."""
    tables: dict[Identifier, TableSection] = Field(default_factory=dict)
    """The functions that are given by points. Expressions call a table by its name."""
    fluids: dict[str, FluidSection] = Field(default_factory=dict)
    """The fluids of circuits, heat pipes and loops, by name. A fluid of CoolProp needs no entry."""
    model: ModelSection
    """The thermal network. It can come from lists, table files, the files of another tool, or geometry."""
    amendments: list[AmendmentSection] = Field(default_factory=list)
    """The changes to the assembled model, in the order in which they are made. `diagnose --apply` writes them."""
    external: ExternalSection | None = None
    """Another solver, which runs as a command. With this key, `model` is optional."""
    sensors: dict[str, SensorSection] = Field(default_factory=dict)
    """The sensors, by name. Without this key, each measurement is compared with the node of the same name."""
    exclude: Exclusions = Field(default_factory=list)
    """The sensors, or single columns of a sensor, that are excluded from every case."""
    cases: dict[str, CaseSection] = Field(default_factory=dict)
    """The steady and transient cases, by name. Without this key, the model is solved as it is written."""
    criteria: CriteriaSection = CriteriaSection()
    limits: dict[str, LimitSection] = Field(default_factory=dict)
    """The temperature limits for predictions, by node, pattern, label or sensor."""
    design: DesignSection | None = None
    """The design problem that `correlate design` solves."""
    fit: FitSection = FitSection()

    @model_validator(mode="before")
    @classmethod
    def _solver_for_model(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("external") is not None and given.get("model") is None:
            return {**given, "model": {}}
        return given
