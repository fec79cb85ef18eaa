"""The model's keys for fins, blankets and rocket modules."""

from correlate.section import Section


class HardwareKeys(Section):
    pass
