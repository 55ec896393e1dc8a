"""The scripts and styles of the pages, read once from the installed packages."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from statecast_service.links import link

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    """A file that is either served or written into the page."""

    path: Path

    @cached_property
    def content(self) -> bytes:
        return self.path.read_bytes()

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.content, compresslevel=6, mtime=0)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]

    @cached_property
    def inline(self) -> str:
        """The text as a browser will see it inside an element, which nothing in it may close."""
        return self.content.decode().replace("\r\n", "\n").replace("</script", r"<\/script")

    @property
    def url(self) -> str:
        """Changes with the content, so that it can be cached for good."""
        return link(f"/static/{self.path.name}?v={self.digest}")

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES[self.path.suffix]


def assets_in(directory: Path) -> dict[str, Asset]:
    return {path.name: Asset(path) for path in directory.iterdir() if path.suffix in _MEDIA_TYPES}


def _plotly() -> Asset:
    """Found without importing plotly, which is slow to load."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("Reports need the plotly package.", name="plotly")
    return Asset(Path(spec.origin).parent / "package_data" / "plotly.min.js")


ASSETS = assets_in(Path(__file__).parent / "static") | {"plotly.min.js": _plotly()}
