"""A prediction as its files have it."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.analysis.prediction.limits import COLUMNS, THERMAL
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.sheets.sheet import matcher
from correlate.campaign.provenance import input_hashes
from correlate.core.errors import InputError
from correlate.formats.files import is_file, read_bytes

_BANDS = ["case", "time", "name", "value", "low", "high"]


@dataclass(frozen=True, eq=False)
class SavedPrediction:
    """The content of prediction.json. `bands` has case, time, name, value, low and high of each temperature."""

    folder: Path
    content: dict[str, Any]
    bands: pd.DataFrame
    margins: pd.DataFrame

    @classmethod
    def of(cls, folder: Path) -> "SavedPrediction | None":
        """Read the prediction in a folder, if there is one."""
        if not is_file(folder / "prediction.json"):
            return None
        try:
            content = json.loads(read_bytes(folder / "prediction.json"))
            margins = pd.DataFrame(content["margins"], columns=COLUMNS)
            nodes = _table(folder / "prediction.csv").rename(columns={"node": "name", "temperature": "value"})
            sensors = _table(folder / "predicted_sensors.csv").rename(columns={"sensor": "name"})
            limited = sensors[sensors["name"].isin(margins.query("kind == 'sensor'")["name"])]
            return cls(folder, content, pd.concat([nodes[_BANDS], limited[_BANDS]], ignore_index=True), margins)
        except (ValueError, LookupError, TypeError):
            raise InputError("this prediction is damaged; make it again", folder) from None

    def is_current(self, campaign: Campaign) -> bool:
        return bool(self.content["provenance"]["inputs"] == input_hashes(campaign))

    def leading(self, case: str, count: int, pattern: str = "") -> list[str]:
        """Name a case's temperatures that matter most: those nearest to a limit, and then the widest bands.

        Each part comes once before any comes twice.
        """
        own = self.bands[self.bands["case"] == case]
        widths = (own["high"] - own["low"]).groupby(own["name"], sort=False).max().sort_values(ascending=False)
        widths = widths if pattern or not widths.any() else widths[widths > 0]  # such as deep space
        limited = self.margins[(self.margins["case"] == case) & self.margins["kind"].isin(THERMAL)]["name"]
        found = pd.Series(list(filter(matcher(pattern.strip()), dict.fromkeys([*limited, *widths.index]))), dtype=str)
        in_part = found.groupby(found.str.replace(r"(?<=\D)\d+$", "", regex=True)).cumcount()  # panel_1, panel_2, ...
        return list(found.iloc[in_part.to_numpy().argsort(kind="stable")][:count])


def _table(file: Path) -> pd.DataFrame:
    numbers = dict.fromkeys(("time", "temperature", "value", "low", "high"), float)
    names = dict.fromkeys(("case", "node", "sensor"), str)
    missing = {name: [""] for name in numbers}
    return pd.read_csv(io.BytesIO(read_bytes(file)), dtype=numbers | names, keep_default_na=False, na_values=missing)
