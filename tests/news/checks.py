import pytest


def assert_adds_up(news):
    """The summary's parts are gaps between predictions, each made on its own. The impacts must fill them."""
    summary, releases = news.summary, news.table("releases")
    parts = summary["previous"] + summary["revisions"] + summary["releases"] + summary["reestimation"]
    assert parts == pytest.approx(summary["current"], abs=1e-12)
    assert releases["impact"].sum() == pytest.approx(summary["releases"], abs=1e-8)
    assert news.table("revisions")["impact"].sum() == pytest.approx(summary["revisions"], abs=1e-8)
