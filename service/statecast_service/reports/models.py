"""The model behind an estimation or a simulation, as its report names and prints it."""

import re
from typing import Any

from statecast import catalog
from statecast_service.reports import wording
from statecast_service.reports.blocks import Block, Json, Section, Text
from statecast_service.reports.document import Job


def model_name(job: Job) -> str:
    """A catalog model goes by its name, and any other by what it describes."""
    name = job.request.get("model")
    if isinstance(name, str) and name in catalog.names():
        return f"The {name} model"
    observed = list(dict.fromkeys(job.table("innovations")["name"])) or job.summary["observations"]
    names = observed or list(dict.fromkeys(job.table("paths")["name"]))
    return (
        f"A model of {wording.join(names, 3)}" if isinstance(names, list) and names else "A state-space model"
    )


def model_section(job: Job) -> Section:
    model = job.resolved.get("model") or {}
    blocks: list[Block] = [Text(lines, verbatim=True)] if (lines := equations(model)) else []
    if model.get("source"):
        blocks.append(Text(f"Source: {model['source']}"))
    return Section("The model", model.get("description") or "", blocks)


def equations(model: Json) -> str:
    """A definition's equations of every kind, one a line. Empty for a model given as matrices."""
    if not model.get("equations") and "states" in model:
        return ""
    observed = [f"observed: {_equation(entry)}" for entry in model.get("observations") or []]
    parameters = model.get("parameters") or {}
    values = {
        name: given.get("value") if isinstance(given, dict) else given for name, given in parameters.items()
    }
    derived = [
        f"derived: {name} = {value}"
        for name, value in values.items()
        if isinstance(value, str) and parameters.keys() & set(re.findall(r"\w+\b(?!\()", value))
    ]
    steady = [f"steady state: {name} = {value}" for name, value in (model.get("steady_state") or {}).items()]
    return "\n".join([*(model.get("equations") or []), *observed, *_unusual_shocks(model), *derived, *steady])


def _unusual_shocks(model: Json) -> list[str]:
    """Those that are Student-t, or whose size is a formula."""
    lines = []
    for name, shock in (model.get("shocks") or {}).items():
        key = next((key for key in ("scale", "sd") if key in shock), "variance")
        size = f"{key} {shock.get(key)}"
        if "student_t" in shock:
            lines.append(
                f"shock: {name} is Student-t, with {size} and {shock['student_t']} degrees of freedom"
            )
        elif isinstance(shock.get(key), str) and not shock[key].isidentifier():
            lines.append(f"shock: {name} has the {size}")
    return lines


def _equation(observation: Any) -> str:
    return observation if isinstance(observation, str) else observation["equation"]
