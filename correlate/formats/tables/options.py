"""The keys that settle how a table is read, where the file alone does not tell."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from pydantic import BeforeValidator, Field, field_validator

from correlate.core.section import Section

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


#: A list of words, where a single one needs no brackets.
Words: TypeAlias = Annotated[list[str], BeforeValidator(_listed)]


class TableOptions(Section):
    """The keys that say how to read a table. The reader detects the value of each key that is absent."""

    #: Whether control characters are noise to be removed, as in a log, rather than a sign of a damaged file.
    noisy: ClassVar[bool] = False

    encoding: str | None = None
    """The text encoding, such as `utf-8`, `utf-16` or `cp1251`. By default it is detected."""
    delimiter: str | None = None
    """The character between cells, or `tab`, or `space` for any run of blanks. By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark can then group thousands. By default it is detected."""
    header: int | None = Field(default=None, ge=0)
    """The line that has the column names, counted from 1. With 0, the columns are named A, B, C and so on."""
    first_line: int | None = Field(default=None, ge=1)
    """The first line of data to read, counted from 1."""
    last_line: int | None = Field(default=None, ge=1)
    """The last line of data to read, counted from 1."""
    sheet: str | None = None
    """The table to read from a file of several: a sheet's name or number, an archive's file, a group or a variable."""
    missing: Words | dict[str, Words] = Field(default_factory=list)
    """The additional marks for a missing value, such as -999 or ERR7: a list, or a list for each column."""
    row_names: bool | None = None
    """If true, the first column of a matrix holds names. By default it is detected."""

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = _DELIMITERS.get(given.lower(), given)
        if mark != "\t" and (len(mark) != 1 or not " " <= mark <= "~" or mark.isalnum() or mark in '"()'):
            raise ValueError("a delimiter is one punctuation mark, or tab, or space")
        return mark


class TableFile(TableOptions):
    """A table in a file. The short form is the file name."""

    shorthand = "file"

    file: str
    """The path of the file, relative to the campaign file."""
