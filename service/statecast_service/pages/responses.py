"""Pages and static files as HTTP responses, with the headers that keep them safe and cached."""

from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from statecast.errors import quote
from statecast_service.reports import assets
from statecast_service.reports.render import content_policy
from statecast_service.reports.templating import environment
from statecast_service.storage.errors import NotFound

ASSETS = assets.ASSETS | assets.assets_in(Path(__file__).parent / "static")

_OWN = "'self'"
_POLICY = f"{content_policy(_OWN, _OWN)}; connect-src {_OWN}; frame-ancestors 'none'"
_JINJA = environment(ASSETS, "statecast_service.pages")


def html_response(html: str, status: int = 200) -> HTMLResponse:
    """A page that may load from this service and from nowhere else."""
    return HTMLResponse(html, status, {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"})


def page(template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    return html_response(_JINJA.get_template(template).render(context), status)


def error_page(request: Request, status: int, title: str, detail: str) -> HTMLResponse:
    """A problem, for a person."""
    return page("error.html", status, status=status, title=title, detail=detail)


def asset_response(request: Request, name: str) -> Response:
    if name not in ASSETS:
        raise NotFound(f"There is no static file {quote(name)}.")
    asset = ASSETS[name]
    is_current = request.query_params.get("v") == asset.digest
    headers = {
        "Cache-Control": "public, max-age=31536000, immutable" if is_current else "no-cache",
        "ETag": f'W/"{asset.digest}"',
        "Vary": "Accept-Encoding",
    }
    if asset.digest in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if _accepts_gzip(request):
        return Response(
            asset.gzipped, media_type=asset.media_type, headers=headers | {"Content-Encoding": "gzip"}
        )
    return Response(asset.content, media_type=asset.media_type, headers=headers)


def _accepts_gzip(request: Request) -> bool:
    codings = (
        each.partition(";") for each in request.headers.get("accept-encoding", "").replace(" ", "").split(",")
    )
    return any(name == "gzip" and weight.rstrip("0.") != "q=" for name, _, weight in codings)
