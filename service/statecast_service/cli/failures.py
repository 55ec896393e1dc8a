"""Which failures are the user's to fix, and the exit code of each."""

from statecast.errors import ComputationFailed, StatecastError

JOB_FAILED = 1
REFUSED = 2
UNREACHABLE = 3


def explain(error: Exception) -> tuple[str, int] | None:
    """The message and the exit code, or None for a bug, whose traceback is worth having."""
    import statecast_client as client

    if isinstance(error, ComputationFailed | client.JobFailed):
        return str(error), JOB_FAILED
    if isinstance(error, client.Unauthorized):
        return "The service needs one of its API keys. Give it in STATECAST_API_KEY or --api-key.", REFUSED
    if isinstance(error, StatecastError | client.Refused):
        return str(error), REFUSED
    if isinstance(error, client.StatecastError):
        return str(error), UNREACHABLE
    if isinstance(error, OSError):
        return (f"{error.filename}: {error.strerror}." if error.filename else str(error)), REFUSED
    if isinstance(error, MemoryError):
        return "This machine has too little memory for the job.", JOB_FAILED
    return None
