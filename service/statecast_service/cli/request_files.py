"""Files of requests: one job, or steps that build on one another."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.registry import KINDS
from statecast.specs.base import Spec
from statecast.specs.validation import validate
from statecast_service.cli.documents import read_document
from statecast_service.cli.runner import Runner

if TYPE_CHECKING:
    from statecast_service.cli.runner import Job

# A bare request shows its kind by a field that only that kind has. The first match wins.
_TELLING_FIELDS = (
    ("news", {"job"}),
    ("tracker", {"refit", "from_vintage"}),
    ("backtest", {"first", "last", "origins", "vintages", "benchmark", "delays", "refit_every"}),
    ("simulation", {"periods"}),
    ("estimation", {"impulse_periods", "decomposition", "presample", "parameter_uncertainty", "overrides"}),
    ("nowcast", {"target", "from_job"}),
    ("estimation", {"model"}),
    ("factor_analysis", {"data"}),
)


class Step(Spec):
    """One job. Later steps call it `$name`."""

    about: str = ""
    name: str | None = Field(default=None, alias="as", pattern=r"^[\w-]+$")
    kind: str
    request: dict[str, Any]


class _Steps(Spec):
    about: str = ""
    steps: list[Step] = Field(min_length=1)


def read_steps(path: Path, runner: Runner) -> list[Step]:
    """The file's steps. It may also hold one step, or the bare body of a request."""
    document = read_document(path)
    if "steps" not in document and "request" not in document:
        told = next((kind for kind, fields in _TELLING_FIELDS if fields & document.keys()), "estimation")
        if told == "nowcast" and "kind" not in document and runner.is_estimation(document.get("from_job")):
            told = "estimation"
        document = {"kind": document.pop("kind", told), "request": document}
    steps = validate(_Steps, document).steps if "steps" in document else [validate(Step, document)]
    for step in steps:
        if step.kind not in KINDS:
            raise InvalidInput(
                f"`kind` is {quote(step.kind)}, which is no kind of job.{suggest(step.kind, KINDS)}"
            )
    return steps


class StepRunner:
    """Runs steps in turn, and fills in what they name: files beside theirs, samples and earlier steps."""

    def __init__(self, runner: Runner, folder: Path) -> None:
        self._runner, self._folder = runner, folder
        self._named: dict[str, Job] = {}
        self._read: dict[str, str] = {}

    def run(self, steps: list[Step]) -> Iterator["Job"]:
        for step in steps:
            job = self._runner.run(step.kind, {key: self._field(key, v) for key, v in step.request.items()})
            if step.name:
                self._named[step.name] = job
            yield job

    def _field(self, key: str, value: Any) -> Any:
        if key in ("data", "vintages"):
            return self._data(value)
        if key in ("job", "from_job") and isinstance(value, str) and value.startswith("$"):
            return self._earlier(value).id
        if key == "series" and isinstance(value, str):
            return self._runner.read_specification(self._folder / value.removeprefix("file:"))
        if key == "model" and isinstance(value, str) and value.startswith("file:"):
            return read_document(self._folder / value.removeprefix("file:"))
        return value

    def _data(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self._data(item) for item in data]
        if isinstance(data, dict) and data.keys() == {"data", "vintage"}:
            return {**data, "data": self._data(data["data"])}
        if not isinstance(data, str):
            return data
        if data not in self._read:
            self._read[data] = self._dataset_id(data)
        return self._read[data]

    def _dataset_id(self, text: str) -> str:
        from statecast.samples import sample_table

        if text.startswith("$"):
            if "dataset" not in (summary := self._earlier(text).summary):
                raise InvalidInput(f"`data` is {quote(text)}, but only a simulation leaves a dataset.")
            return summary["dataset"]
        if text.startswith("sample:"):
            return self._runner.read(sample_table(text.removeprefix("sample:"))).id
        if not text.isprintable():
            raise InvalidInput(f"`data` is {quote(text)}, which is neither an id nor a file's name.")
        if text.startswith("file:") or not set(text).isdisjoint("./\\"):
            return self._runner.read(self._folder / text.removeprefix("file:")).id
        return text

    def _earlier(self, reference: str) -> "Job":
        name = reference.removeprefix("$")
        if name not in self._named:
            raise InvalidInput(f"No earlier step is called {quote(name)}.{suggest(name, self._named)}")
        return self._named[name]
