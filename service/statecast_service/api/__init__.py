"""The HTTP API."""

from statecast_service.api.app import create_app

__all__ = ["create_app"]
