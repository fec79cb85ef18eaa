"""Where a running test stands."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from correlate.campaign.schema.campaign import FORMAT
from correlate.measurements.plateaus import Plateau


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """`time` is that of the last whole row, in seconds from the first. docs/live.md has the data frames' columns."""

    time: float
    rows: int
    temperature_unit: str
    channels: pd.DataFrame
    history: pd.DataFrame
    estimates: pd.DataFrame
    margins: pd.DataFrame
    #: The steady stretches that are no case yet, each with the keys that would make it one.
    offers: list[tuple[Plateau, dict[str, Any]]]
    notes: list[str]

    def __repr__(self) -> str:
        return f"<Status at {self.time:g} s: {'steady' if self.steady else 'not steady'}>"

    @property
    def steady(self) -> bool:
        """Whether every channel that still reads is."""
        reading = self.channels.dropna(subset="measured")
        return bool(len(reading) and reading["steady"].all())

    def to_dict(self) -> dict[str, Any]:
        """All but the history."""
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("time", "rows", "temperature_unit", "steady", "notes")},
            **{name: getattr(self, name).to_dict("records") for name in ("channels", "estimates", "margins")},
            "plateaus": [asdict(plateau) for plateau, _ in self.offers],
        }
