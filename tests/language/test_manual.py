"""The manual's models are real ones."""

import json
import re
from pathlib import Path

import pytest

from tests.support import run

MANUAL = (Path(__file__).parents[2] / "docs" / "language.md").read_text("utf-8")
MODELS = re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("number", range(len(MODELS)))
def test_each_model_simulates(number):
    job = run("simulation", model=json.loads(MODELS[number]), periods=5, seed=0)
    assert job.table("paths")["value"].notna().all()
    assert "unused" not in job.warnings
