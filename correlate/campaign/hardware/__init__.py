"""Adding fins, blankets and rocket modules to a model."""

from correlate.campaign.document import Place
from correlate.campaign.schema.hardware import HardwareKeys
from correlate.campaign.scope import Scope
from solver import Model


def with_hardware(model: Model, section: HardwareKeys, scope: Scope, place: Place) -> Model:
    return model
