import json
import logging
import subprocess
import sys

from statecast_service import logs

SCRIPT = """
import logging, sys
from statecast_service import logs
logs.configure("info", sys.argv[1])
logging.getLogger("uvicorn.error").info("chatter")
logging.getLogger("ours").debug("detail")
with logs.bound(request_id="r1", job_id=None), logs.bound(job_id="j1"):
    logging.getLogger("ours").info("job finished", extra={"seconds": 1.5})
logging.getLogger("ours").warning("idle")
"""


def written(form):
    return subprocess.run(
        [sys.executable, "-c", SCRIPT, form], capture_output=True, text=True
    ).stderr.splitlines()


def test_off_a_terminal_each_line_is_json_with_the_ids_bound_at_the_time():
    first, second = map(json.loads, written("auto"))
    assert first.pop("time").endswith("+00:00")
    assert first == {
        "level": "info",
        "logger": "ours",
        "message": "job finished",
        "request_id": "r1",
        "job_id": "j1",
        "seconds": 1.5,
    }
    assert second.keys() == {"time", "level", "logger", "message"}


def test_text_has_the_same_fields():
    assert written("text")[0].endswith("INFO    job finished request_id=r1 job_id=j1 seconds=1.5")


def test_a_field_cannot_forge_a_line():
    record = logging.makeLogRecord({"msg": "request", "levelname": "INFO", "path": "/\n\x1b[2Jforged"})
    for formatter in (logs.TextFormatter(), logs.JsonFormatter()):
        assert formatter.format(record).isprintable()
