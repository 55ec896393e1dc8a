"""From the text of a Dynare `.mod` file to a definition in our own language. Nothing in it is executed.

The text goes through `macros`, then `tokens` cuts it into statements, `reading` gathers what they say, and
`definition` writes that out. `expressions`, `estimated` and `commands` each know one part of the syntax.
"""

from typing import Any

from statecast.language.dynare.definition import write_definition
from statecast.language.dynare.expressions import Translator
from statecast.language.dynare.macros import expand
from statecast.language.dynare.reading import read_file
from statecast.language.dynare.tokens import tokenize
from statecast.limits import Limits


def translate(text: str, limits: Limits) -> dict[str, Any]:
    """Refuses what it cannot translate, with the line."""
    translator = Translator(limits)
    return write_definition(read_file(tokenize(expand(text)), translator), translator)
