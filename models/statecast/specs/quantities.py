"""A number or an expression, and other fields that may be written in several forms."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, StrictFloat, Tag

from statecast.specs.base import Spec


def forms(message: str, **tags: str) -> Discriminator:
    """Chooses a union's member by the JSON type given, so that one mistake gets one message."""

    def form(given: Any) -> str | None:
        kind = {int: "float", tuple: "list"}.get(type(given), type(given).__name__)
        return tags.get("dict" if isinstance(given, Spec) else "float" if isinstance(given, float) else kind)

    return Discriminator(form, custom_error_type="wrong_form", custom_error_message=message)


Text = Annotated[str, Field(max_length=100_000)]
Quantity = Annotated[
    Annotated[StrictFloat, Tag("Number")] | Annotated[Text, Tag("Expression")],
    forms("Give a number, or an expression as a string", float="Number", str="Expression"),
]
