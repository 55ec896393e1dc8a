"""A Python client for a statecast service."""
