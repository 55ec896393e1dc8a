"""How to read a file, for the few things that its bytes cannot settle."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from statecast.errors import quote
from statecast.specs.base import Spec

_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}
_NOT_CHARACTER_SETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}


class ReadOptions(Spec):
    """Each is found from the file when left out."""

    sheet: str | None = Field(default=None, min_length=1, max_length=255)
    """The one sheet of a workbook, or file of a zip archive, to read: its name, or its number from 1."""
    separator: str | None = None
    """The character between cells, or one of `comma`, `semicolon`, `tab`, `pipe` and `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles whether 1,234 is near one or over a thousand."""
    day_first: bool | None = None
    """Whether 01/02/2020 is 1 February (true) or 2 January (false)."""
    encoding: str | None = Field(default=None, max_length=40)
    """The character set of a text file, such as `utf-8`, `cp1252`, `cp1254` or `shift_jis`."""
    fiscal_year_start: int | None = Field(default=None, ge=1, le=12)
    """The month, from 1 to 12, in which the file's fiscal years start. With 7, Q1 of 2021-22 is 2021Q3."""
    dash: Literal["zero", "missing"] | None = None
    """What a lone dash among numbers stands for."""

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        separator = _SEPARATOR_NAMES.get(given.lower(), given)
        if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0':
            raise ValueError("give one punctuation mark, or comma, semicolon, tab, pipe or space")
        return separator

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, given: object) -> object:
        return _DECIMAL_NAMES.get(given.lower(), given) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _known_character_set(cls, given: str | None) -> str | None:
        if given is None:
            return None
        try:
            "a".encode(given)  # refuses the codecs that are not for text, such as zlib
            if codecs.lookup(given).name not in _NOT_CHARACTER_SETS:
                return given
        except (LookupError, ValueError):
            pass
        raise ValueError(f"{quote(given)} is not a character set; try utf-8, utf-16 or cp1252")
