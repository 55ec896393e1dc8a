"""The example bodies that the API's description shows. The tests send every one of them."""

from typing import Any

from statecast.specs.base import Spec

CSV_FILE = "date,gdp,unemployment\n2019Q3,100.0,3.6\n2019Q4,100.6,3.6\n2020Q1,99.3,3.8\n"
JSON_TABLE = {"period": ["2019Q3", "2019Q4", "2020Q1"], "gdp": [100.0, 100.6, None]}
MODEL = {
    "equations": ["level = level[-1] + drift"],
    "observations": ["y = level + noise"],
    "shocks": {"drift": {"variance": 0.1}, "noise": {"variance": 1}},
}


def examples_of(request_type: type[Spec]) -> list[Any]:
    """Each kind of job keeps its examples with its spec. This spares start-up the building of its schema."""
    extra: Any = request_type.model_config["json_schema_extra"]
    if not callable(extra):
        return extra["examples"]
    schema: dict[str, Any] = {}
    extra(schema)
    return schema["examples"]
