"""Adding radiating surfaces and their environment to a model."""

from correlate.campaign.document import Place
from correlate.campaign.schema.geometry import GeometryKeys
from correlate.campaign.scope import Scope
from solver import Model


def with_geometry(model: Model, section: GeometryKeys, scope: Scope, place: Place) -> Model:
    return model
