"""How the search is made. The command's options take the place of these."""

from typing import Literal

from pydantic import Field

from correlate.optimisers import MethodName
from correlate.optimisers.apso import Options as ApsoOptions
from correlate.optimisers.auto import Options as AutoOptions
from correlate.optimisers.broyden import Options as BroydenOptions
from correlate.optimisers.de import Options as DeOptions
from correlate.optimisers.ga import Options as GaOptions
from correlate.optimisers.lsq import Options as LsqOptions
from correlate.optimisers.mc import Options as McOptions
from correlate.section import Section

Loss = Literal["squares", "huber", "soft_l1", "cauchy"]


class FitSection(Section):
    """How the search is made. The command's options take the place of these."""

    method: MethodName = "auto"
    """On an external solver, `auto` and `lsq` mean `broyden`."""
    seed: int = Field(default=0, ge=0)
    """Of the random numbers. The same seed gives the same result."""
    budget: int | None = Field(default=None, ge=1)
    """The most parameter sets to solve. Each method has its own default."""
    polish: bool = False
    """End a global search with least squares, within the same budget."""
    loss: Loss = "squares"
    """The others give less weight to a residual beyond `loss_scale`, so that a fit survives a bad channel."""
    loss_scale: float = Field(default=1.0, gt=0)
    """K."""
    priors: str | None = None
    """An earlier result.json. What it determined is taken as known, unless a parameter has its own prior."""

    auto: AutoOptions = AutoOptions()
    """Options of least squares from several starts."""
    lsq: LsqOptions = LsqOptions()
    """Options of least squares."""
    mc: McOptions = McOptions()
    """Options of the Monte Carlo search."""
    ga: GaOptions = GaOptions()
    """Options of the genetic algorithm."""
    apso: ApsoOptions = ApsoOptions()
    """Options of the adaptive particle swarm."""
    de: DeOptions = DeOptions()
    """Options of differential evolution."""
    broyden: BroydenOptions = BroydenOptions()
    """Options of Broyden's method."""
