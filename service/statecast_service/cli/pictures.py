"""A report's charts as files. An installed browser draws them, so they are those of the page."""

import base64
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from statecast.errors import InvalidInput

if TYPE_CHECKING:
    from playwright.sync_api import Page

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "microsoft-edge")
_CHANNELS = ("chrome", "msedge", None)
"""Browsers that Playwright finds where their installers put them. None is its own Chromium."""
_PICTURE = """async ([place, format]) => {
  const file = await pictureOf(document.querySelectorAll(".plot")[place], format);
  const reader = new FileReader();
  await new Promise((done) => Object.assign(reader, { onload: done }).readAsDataURL(file));
  return [file.name, reader.result.split(",")[1]];
}"""


@contextmanager
def browser_page() -> Iterator["Page"]:
    """An empty page with no network. Raises `InvalidInput` if this machine cannot give one."""
    if not find_spec("playwright"):
        raise InvalidInput("Saving charts needs statecast's extra `charts`: pip install playwright")
    from playwright.sync_api import Error, sync_playwright

    choices = [(path, None) for name in _PROGRAMS if (path := shutil.which(name))]
    with sync_playwright() as playwright:
        for path, channel in [*choices, *((None, channel) for channel in _CHANNELS)]:
            with suppress(Error):
                browser = playwright.chromium.launch(executable_path=path, channel=channel)
                break
        else:
            raise InvalidInput(
                "Saving charts needs Chrome, Edge or Chromium, and none could be started. Install one, "
                "or save the report as HTML and use the buttons beside its charts."
            )
        with browser:
            page = browser.new_page(offline=True)
            page.set_default_timeout(0)  # A large report on a busy machine is slow, and Ctrl+C stops it.
            yield page


def show_report(page: "Page", html: str) -> None:
    page.set_content(html)
    page.locator("body[data-charts=drawn]").wait_for()


def pictures(page: "Page", form: str) -> Iterator[tuple[str, bytes]]:
    """The file name and the content of each chart of the report that the page shows, folded ones too."""
    for place in range(page.locator(".plot").count()):
        name, content = page.evaluate(_PICTURE, [place, form])
        yield name, base64.b64decode(content)
