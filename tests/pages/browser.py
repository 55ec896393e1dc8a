"""Headless Chromium, watched for errors and for requests that leave the service."""

import os
import shutil
import threading
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_PATIENCE_MS = 180_000
_SESSION_SECONDS = 800
_CLOSING_SECONDS = 20


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    names = (os.environ.get("STATECAST_TEST_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    path = next((found for name in names if name and (found := shutil.which(name))), None)
    if path is None:
        pytest.skip("put Chromium on PATH, or set STATECAST_TEST_CHROMIUM to it")
    others = set(psutil.Process().children())
    with ExitStack() as stack:
        driver = stack.enter_context(playwright.sync_playwright())
        started = set(psutil.Process().children()) - others
        with _killed_after(_SESSION_SECONDS, started):
            try:
                yield driver.chromium.launch(executable_path=path, args=_QUIET, timeout=_PATIENCE_MS)
            finally:
                with _killed_after(_CLOSING_SECONDS, started):
                    stack.close()


@contextmanager
def _killed_after(seconds, processes):
    """Playwright's `evaluate`, downloads and closing have no timeout, but they end when its processes do."""

    def kill():
        for parent in processes:
            with suppress(psutil.Error):
                for process in [*parent.children(recursive=True), parent]:
                    with suppress(psutil.Error):
                        process.kill()

    timer = threading.Timer(seconds, kill)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def watched_page(browser, origin, **options):
    """A page that must not log an error, open a dialog, or ask for anything that is not under `origin`.

    The browser's own line about a refused request is no error of the page's.
    """
    faults = []

    def logged(message):
        if message.type == "error" and "status of 422" not in message.text:
            faults.append(message.text)

    def requested(request):
        if not request.url.startswith((origin, "data:", "blob:")):
            faults.append(request.url)

    with browser.new_context(**options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert not faults, faults


def drawn_charts(page):
    """Wait for the report's visible charts, check that each has marks in it, and count them."""
    page.locator("body[data-charts=drawn]").wait_for()
    marks = page.locator(".plot:not(details .plot)").evaluate_all(
        "plots => plots.map(plot => plot.querySelectorAll('.trace path, .heatmaplayer image').length)"
    )
    assert all(marks)
    return len(marks)
