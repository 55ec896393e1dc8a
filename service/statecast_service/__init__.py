"""The HTTP service, its storage, its worker and the command line."""
