"""Run requests in process, and read their results as a client would."""

import json
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from statecast.data.dataset import Dataset
from statecast.data.readers import read_dataset, read_table
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.local import MemorySources, run_here
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.validation import validate


@dataclass
class Finished:
    id: str
    result: dict
    outcome: Outcome

    @property
    def summary(self):
        return self.result["summary"]

    @property
    def warnings(self):
        """The messages of each code, joined."""
        codes = [warning["code"] for warning in self.result["warnings"]]
        return {
            code: " ".join(w["message"] for w in self.result["warnings"] if w["code"] == code)
            for code in codes
        }

    def table(self, table, /, **where):
        frame = pd.DataFrame(self.result["tables"][table])
        for column, wanted in where.items():
            frame = frame[frame[column] == wanted]
        return frame.reset_index(drop=True)


class Desk:
    """Datasets and jobs that later requests can name by id."""

    def __init__(self, limits=None):
        self.sources = MemorySources()
        self.limits = limits or Limits()

    def add(self, data):
        """Keep a file, a table or a dataset, and return its id."""
        if isinstance(data, Path):
            data = read_dataset(data.read_bytes())
        dataset_id = f"dataset{len(self.sources.datasets)}"
        self.sources.datasets[dataset_id] = data if isinstance(data, Dataset) else read_table(data)
        return dataset_id

    def plan(self, kind, /, **request):
        """Only what happens at submission."""
        return KINDS[kind].plan(validate(KINDS[kind].request_type, request), self.sources, self.limits)

    def run(self, kind, /, **request):
        """As a worker would, which has only what the plan stored. The library has to read the same result."""
        with patch(
            "statecast.jobs.local.Context", lambda *given, prepared, **named: Context(*given, **named)
        ):
            job_id, outcome = run_here(kind, request, self.sources, limits=self.limits)
        result = json.loads(outcome.result.to_json())
        assert outcome.result.to_document() == result
        return Finished(job_id, result, outcome)


def run(kind, /, **request):
    """Run a request that refers to nothing stored."""
    return Desk().run(kind, **request)
