"""Report pages: pure functions from a job's JSON document to HTML and to plain sentences."""

from statecast_service.reports.render import headlines, render_report

__all__ = ["headlines", "render_report"]
