"""Pydantic descriptions of requests and results. They import nothing slow."""
