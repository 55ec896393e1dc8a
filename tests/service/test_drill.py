import pytest

from benchmarks.drill import KILLS, drill
from benchmarks.postgres import find_postgres


def test_no_job_is_lost_to_kills_or_a_crash_of_postgres():
    if (programs := find_postgres()) is None:
        pytest.skip("the Postgres server's programs are not installed")

    report = drill(programs, jobs=28, faults=KILLS, variety=1, worker_timeout=600, backup_seconds=3)

    assert report.defects == []
    assert report.faults.total() == len(KILLS)
    assert report.webhooks >= report.jobs
    assert report.backups["whole"]
