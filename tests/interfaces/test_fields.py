"""`help` and an editor show every field of every job function."""

import inspect
import pydoc

import pytest

import statecast
from statecast.jobs.registry import KINDS
from statecast_client import Client
from tools.write_fields import MODULE, source

OPTIONS = ("progress", "wait", "timeout", "idempotency_key")


def test_the_typed_fields_follow_the_schemas():
    is_current = MODULE.read_text("utf-8") == source()
    assert is_current, "run `make generated`"


@pytest.mark.parametrize("owner", [statecast, Client])
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_one_function_shows_each_kinds_fields(owner, kind):
    fields = kind.request_type.model_json_schema()["properties"]
    functions = [getattr(owner, name) for name in dir(owner) if not name.startswith("_")]
    (function,) = [
        function
        for function in filter(inspect.isfunction, functions)
        if inspect.signature(function).parameters.keys() - {"self", "fields", *OPTIONS} == fields.keys()
    ]
    shown = pydoc.plain(pydoc.render_doc(function))
    assert all(shown.count(f"{name}: ") >= 2 for name in fields)  # with its type, and with its meaning
