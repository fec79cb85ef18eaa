"""Adding finite-element parts to a model."""

from correlate.campaign.document import Place
from correlate.campaign.schema.meshes import MeshKeys
from correlate.campaign.scope import Scope
from solver import Model


def with_meshes(model: Model, section: MeshKeys, scope: Scope, place: Place) -> Model:
    return model
