"""The model's keys for radiating surfaces and their environment."""

from correlate.section import Section


class GeometryKeys(Section):
    pass
