"""What a log offers a campaign: sound channels, and steady plateaus or else one transient."""

import math
import textwrap
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from correlate.measurements.finding import Finding
from correlate.measurements.health import findings
from correlate.measurements.log import Log
from correlate.measurements.plateaus import Plateau, Steadiness, window_keys
from correlate.measurements.thermometers import channels, thermometers
from correlate.starting.draft import comment, entry, flow, indented, path_from

#: A channel that fails more often is left out, instead of masked each time.
MOST_MASKS = 20
#: A longer transient is averaged down to about this many rows.
MOST_ROWS = 2000


class Survey:
    """`faulty` has the reason for each channel that is left out."""

    def __init__(self, log: Log, drift: float, over: float, also: Collection[str] = ()) -> None:
        """`also` are columns known to be temperatures, whatever their names."""
        self.log, self._faults = log, findings(log)
        every = channels(log)
        guessed = {channel.name for channel in thermometers(every)}
        self.temperatures = {c.name: c for c in every if c.name in guessed or c.name in also}
        self.others = [channel.name for channel in every if channel.name not in self.temperatures]
        self.faulty = {fault.column: fault.message for fault in self._faults if fault.column and self._ruins(fault)}
        self.sound = [name for name in self.temperatures if name not in self.faulty]
        self.plateaus = Steadiness(log, self.sound, over, self._faults).plateaus(drift)

    def _ruins(self, fault: Finding) -> bool:
        spans = fault.spans or ((fault.start, fault.end),)
        lasting = sum(end - start for start, end in spans) >= self.log.duration / 10
        return lasting or (fault.kind != "dead" and len(spans) > MOST_MASKS)

    def sensors(self, nodes: Mapping[str, str], reasons: Mapping[str, str]) -> list[str]:
        """A line for each temperature. One that is faulty, or has another reason, is commented out."""
        reasons = {**reasons, **self.faulty}
        return [
            entry(name, {"nodes": nodes.get(name, "NODE")}, reasons.get(name, ""), active=name not in reasons)
            for name in self.temperatures
        ]

    def cases(self, folder: Path, inputs: Mapping[str, object]) -> list[str]:
        others = textwrap.wrap(f"An input may use the log's other columns: {', '.join(self.others)}", 110, max_lines=3)
        lines = [comment(line) for line in others if self.others]
        given = [entry("inputs", dict(inputs))] * bool(inputs)
        for number, plateau in enumerate(self.plateaus, 1):
            means = ", ".join(f"{name} {mean:.1f}" for name, mean in list(plateau.temperatures.items())[:4])
            lines += [f"plateau_{number}:  {comment(means)}", *indented([*self._log(folder, plateau), *given])]
        if self.plateaus:
            return lines
        transient = ["kind: transient", *self._log(folder, None), "initial: measured", *given]
        return [*lines, "whole_log:  # no steady plateau was found", *indented(transient)]

    def _log(self, folder: Path, plateau: Plateau | None) -> list[str]:
        files = [
            {"file": "", **file.model_dump(exclude_defaults=True)} | {"file": path_from(folder, Path(file.file))}
            for file in self.log.files
        ]
        if plateau:
            files[0] |= window_keys(plateau)
        elif self.log.rows > 2 * MOST_ROWS:
            files[0]["every"] = f"{float(f'{self.log.duration / MOST_ROWS:.1g}'):g} s"
        masks = [f"- {flow(mask)}" for mask in self._masks(plateau)]
        if not masks:
            return [entry("log", files if files[1:] else files[0])]
        first = [*(entry(key, value) for key, value in files[0].items()), "mask:", *indented(masks)]
        listed = [f"- {first[0]}", *indented(first[1:]), *(f"- {flow(file)}" for file in files[1:])]
        return ["log:", *indented(listed if files[1:] else first)]

    def _masks(self, plateau: Plateau | None) -> Iterator[dict[str, str]]:
        """Over stale rows, and over the passing faults of sound channels."""
        for fault in self._faults:
            if fault.kind == "stale" or (fault.column in self.sound and fault.kind != "dead"):
                only = {"only": fault.column} if fault.column else {}
                for start, end in fault.spans:
                    if not plateau or (start <= plateau.end and end >= plateau.start):
                        span = {"start": f"{math.floor(start)} s", "end": f"{math.ceil(end)} s"}
                        yield span | only | {"reason": fault.kind}
