"""From a request's `model` and `overrides` to a compiled model."""

import json
from functools import lru_cache
from typing import Any

from statecast import catalog
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Json, Sources
from statecast.language.dynare import translate
from statecast.language.matrices import compile_matrices
from statecast.language.model import Model, Written, compile_equations
from statecast.language.parts import Column, Columns, expand, no_columns
from statecast.language.settings import settle
from statecast.limits import Limits
from statecast.specs.base import Spec
from statecast.specs.model import DynareModel, EquationModel, definition_type
from statecast.specs.validation import validate

_LONGEST_CACHED = 50_000
_LIMITS = (
    "max_equation_length",
    "max_equation_depth",
    "max_lags",
    "max_states",
    "max_series",
    "max_job_bytes",
)


def resolve_model(
    choice: str | Spec,
    overrides: Json | None,
    sources: Sources,
    limits: Limits,
    columns: Columns = no_columns,
) -> Model:
    """A catalog name, a stored model's id or a definition, with the overrides merged in."""
    document = _named(choice, sources) if isinstance(choice, str) else _as_json(choice)
    document = merge_patch(_translated(document, limits), overrides or {})
    if document.get("parts") is not None:
        # A null can only remove a bound or a start once the part has written it.
        again = {
            key: patch
            for key, patch in (overrides or {}).items()
            if key in ("parameters", "initial") and patch
        }
        spec = validate(EquationModel, document, within="model")
        document = merge_patch(expand(spec, columns(), limits), again)
    return compile_model(document, limits)


def compile_model(definition: Json, limits: Limits) -> Model:
    """Check and compile a definition. Recent ones are remembered."""
    text = json.dumps(definition)
    if len(text) > _LONGEST_CACHED:
        return _compile(definition, limits)
    return _compile_text(text, tuple(getattr(limits, name) for name in _LIMITS))


def check_definition(document: Any, limits: Limits) -> Json:
    """Refuse whatever is wrong with a definition regardless of data, and give the JSON to store."""
    document = _as_json(document) if isinstance(document, Spec) else document
    if isinstance(document, dict) and document.get("parts") is not None:
        # Parts are stored as they are, since what they expand to depends on each job's data.
        spec = validate(EquationModel, document, within="model")
        compile_model(expand(spec, {}, limits, stand_in=Column(Frequency.QUARTERLY, 4)), limits)
        return _as_json(spec)
    model = compile_model(document, limits)
    if isinstance(model.form, Written) and not model.form.equations.statistics:
        settle(model.form, ())
    return model.definition


def merge_patch(target: Any, patch: Any) -> Any:
    """RFC 7386. Neither argument is changed."""
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged


def _named(name: str, sources: Sources) -> Json:
    if name in catalog.names():
        return catalog.definition(name)
    try:
        return sources.model(name)
    except InvalidInput:
        raise InvalidInput(
            f"`model` is {quote(name)}, which is neither in the catalog nor a stored model's id."
            + suggest(name, catalog.names())
        ) from None


def _translated(document: Json, limits: Limits) -> Json:
    """A Dynare file in our own language, which is what `overrides` apply to. Any other as it is."""
    if definition_type(document) is not DynareModel:
        return document
    fields = _as_json(validate(DynareModel, document, within="model"))
    return translate(fields.pop("dynare"), limits) | fields


def _as_json(spec: Spec) -> Json:
    return spec.model_dump(exclude_defaults=True)


@lru_cache(maxsize=256)
def _compile_text(text: str, limits: tuple[int, ...]) -> Model:
    return _compile(json.loads(text), Limits(**dict(zip(_LIMITS, limits, strict=True))))


def _compile(document: Json, limits: Limits) -> Model:
    document = _translated(document, limits)
    spec: Any = validate(definition_type(document), document, within="model")
    if isinstance(spec, EquationModel) and spec.parts is not None:
        return _compile(expand(spec, {}, limits), limits)
    if isinstance(spec, EquationModel):
        return compile_equations(spec, _as_json(spec), limits)
    return compile_matrices(spec, _as_json(spec), limits)
