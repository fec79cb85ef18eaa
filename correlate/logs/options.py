"""The keys that settle how a log is read, where the file alone does not tell."""

from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from correlate.core.errors import suggestion
from correlate.core.units import SECONDS, seconds
from correlate.formats.tables import TableFile
from correlate.formats.tables.options import Words


class LogFile(TableFile):
    """The file of one data logger. The short form is the file name."""

    noisy = True

    time: str | list[str] | None = None
    """The time column, or a list of its parts, such as the date and the time of day. By default it is detected."""
    interval: float | str | None = None
    """The time between rows, such as `2 s`, for a log without a time column."""
    series: Words | None = None
    """The columns that name the series in a long table, or `[]` for a table that is not long. By default they are
    detected."""
    time_unit: str | None = None
    """The unit of a numeric time: `ms`, `s`, `min`, `h` or `d`. For a time like 10:05, it is the first part's unit."""
    time_format: str | None = None
    """The format of the time: `unix`, `excel` (days since 1900), `elapsed`, or a strptime pattern such as `%Y-%j
    %H:%M:%S`."""
    day_first: bool | None = None
    """If true, 03/04/2023 is 3 April. If false, it is 4 March."""
    timezone: str | None = None
    """The time zone of local date-times, such as `Europe/Berlin`. Use `UTC` for a clock without daylight saving."""
    time_offset: float | str = 0.0
    """A duration that is added to the clock of this logger, such as `-90 s`."""
    sort: bool = False
    """If true, the rows are sorted by time even if the time restarts over a span that is already logged."""
    growing: bool = False
    """If true, the logger is still writing the file, and any text after the last line end is ignored."""
    hold: Words = Field(default_factory=list)
    """The columns that keep each value until the next row. The other columns are interpolated linearly."""
    units: dict[str, str] = Field(default_factory=dict)
    """The units of columns for which the file has no unit or a wrong unit, such as `{TC1: degF}`."""
    prefix: str = ""
    """The text to put before each column name, to distinguish the columns of two loggers."""

    @property
    def time_names(self) -> list[str]:
        """The columns that the `time` key names."""
        return [self.time] if isinstance(self.time, str) else self.time or []

    @property
    def interval_seconds(self) -> float:
        """The `interval` in seconds, or 0 if there is none."""
        return seconds(self.interval or 0)

    @field_validator("time")
    @classmethod
    def _parts_of_time(cls, given: str | list[str] | None) -> str | list[str] | None:
        if isinstance(given, list) and not 1 <= len(given) <= 7:
            raise ValueError("give one column, or the two of date and time, or those from the year to the second")
        return given

    @field_validator("interval")
    @classmethod
    def _positive(cls, given: float | str | None) -> float | str | None:
        if given is not None and not 1e-6 <= seconds(given) < 1e10:
            raise ValueError("the interval must be a duration above zero, such as 2 s")
        return given

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, given: str | None) -> str | None:
        if given is not None and given not in SECONDS:
            raise ValueError(f"'{given}' is not a unit of time{suggestion(given, SECONDS)}")
        return given

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, given: str | None) -> str | None:
        if given not in (None, "unix", "excel", "elapsed") and "%" not in str(given):
            raise ValueError("give unix, excel, elapsed, or a pattern such as '%d/%m/%Y %H:%M:%S'")
        return given

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, given: str | None) -> str | None:
        try:
            return given if given is None else ZoneInfo(given).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{given}' is not a time zone; write it like Europe/Berlin or UTC") from None

    @field_validator("time_offset")
    @classmethod
    def _duration(cls, given: float | str) -> float | str:
        if not abs(seconds(given)) < 1e10:
            raise ValueError("the offset is too long")
        return given
