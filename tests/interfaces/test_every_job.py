"""`label` and `webhook`, by every way in, and the keys' commands."""

import json

import pytest

import statecast
from statecast.jobs.registry import KINDS
from statecast.specs.base import LONGEST_LABEL, JobRequest
from statecast_client import Refused

WEBHOOK = "https://hooks.example/desk"
SIMULATE = ("simulate", "keynes", "--periods", 3, "--no-report", "--json")


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_has_the_shared_fields_after_its_own(kind):
    assert issubclass(kind.request_type, JobRequest)
    assert list(kind.request_type.model_json_schema()["properties"])[-2:] == ["label", "webhook"]


def test_a_label_finds_the_latest_of_a_series_of_runs(client, command, url):
    label = "<b>büro</b> 100%_"
    first = client.simulate(model="keynes", periods=3, label=label)
    client.simulate(model="keynes", periods=3, label=label.upper())
    second = json.loads(command(*SIMULATE, "--label", label, "--url", url).out)

    assert first.label == second["label"] == label
    assert [job.id for job in client.jobs(label=label, status="succeeded")] == [second["id"], first.id]
    assert command("jobs", "--label", label, "--url", url).out.count(label) == 2


def test_the_library_keeps_a_label_and_bounds_it(command):
    label = "x" * LONGEST_LABEL
    assert statecast.simulate(model="keynes", periods=3, label=label).label == label
    assert json.loads(command(*SIMULATE, "--label", label).out)["label"] == label
    for bad in (label + "x", "two\nlines", ""):
        with pytest.raises(statecast.InvalidInput, match="`label`"):
            statecast.simulate(model="keynes", periods=3, label=bad)


def test_a_webhook_that_will_not_be_told_is_refused(client, command, url):
    with pytest.raises(statecast.InvalidInput, match="`webhook` is told by a service"):
        statecast.simulate(model="keynes", periods=3, webhook=WEBHOOK)
    with pytest.raises(Refused, match="webhooks off"):
        client.simulate(model="keynes", periods=3, webhook=WEBHOOK)
    assert "--url" in command(*SIMULATE, "--webhook", WEBHOOK).err
    assert "webhooks off" in command(*SIMULATE, "--webhook", WEBHOOK, "--url", url).err


def test_keys_are_added_listed_and_revoked(command):
    key = command("keys", "add", "ada").out.strip()
    assert len(key) > 64
    assert command("keys", "add", "prometheus", "--role", "reader").code == 0
    assert command("keys", "revoke", "prometheus").code == 0

    listed = json.loads(command("keys", "list", "--json").out)
    assert [(row["name"], row["role"], bool(row["revoked_at"])) for row in listed] == [
        ("ada", "writer", False),
        ("prometheus", "reader", True),
    ]
    assert key not in command("keys", "list").out
    for bad in (("add", "ada"), ("add", "env:1"), ("add", "bo", "--role", "owner"), ("revoke", "adda")):
        assert command("keys", *bad).code == 2
