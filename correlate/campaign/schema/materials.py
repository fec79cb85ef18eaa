"""The keys for what a finite-element part is made of."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from correlate.campaign.schema.values import Quantity, listed
from correlate.section import Section

Point: TypeAlias = Annotated[list[Quantity], Field(min_length=3, max_length=3)]


def _is_text(given: Any) -> str:
    return "<keys>" if isinstance(given, dict | list) else "<name>"


class MaterialSection(Section):
    """Any value may depend on the temperature T and on the position x, y, z."""

    conductivity: Annotated[list[Quantity], BeforeValidator(listed)]
    """W/(m K): one value, or one along each of three axes."""
    density: Quantity | None = None
    """kg/m3."""
    specific_heat: Quantity | None = None
    """J/(kg K)."""
    axes: (
        Annotated[
            Annotated[Literal["cylindrical"], Tag("<name>")]
            | Annotated[list[Point], Field(min_length=2, max_length=2), Tag("<keys>")],
            Discriminator(_is_text),
        ]
        | None
    ) = None
    """The directions of the first two axes, if not x and y. `cylindrical` is radial, around and along the mesh's z."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.conductivity) not in (1, 3):
            raise ValueError("conductivity is one value, or three: one along each axis")
        if (self.density is None) != (self.specific_heat is None):
            raise ValueError("give both density and specific_heat, or for steady cases neither")
        return self


class Filling(Section):
    material: (
        Annotated[Annotated[str, Tag("<name>")] | Annotated[MaterialSection, Tag("<keys>")], Discriminator(_is_text)]
        | None
    ) = None
    """One of the model's `materials`, or its keys."""
    thickness: Quantity | None = None
    """Of shells."""
    area: Quantity | None = None
    """The cross-section of bars, m2."""
