"""The model's keys for finite-element parts."""

from correlate.section import Section


class MeshKeys(Section):
    pass
