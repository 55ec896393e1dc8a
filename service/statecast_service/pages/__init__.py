"""What a browser sees of the service: the home page, the jobs' pages and the API reference."""

from statecast_service.pages.responses import error_page
from statecast_service.pages.routes import router

__all__ = ["error_page", "router"]
