"""Expands a model's `parts` to ordinary equations, so that nothing after it knows of them."""

from statecast.language.parts.calendar import Column, Columns, columns_of, no_columns
from statecast.language.parts.expansion import expand

__all__ = ["Column", "Columns", "columns_of", "expand", "no_columns"]
