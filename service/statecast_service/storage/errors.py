"""The ways in which storage refuses."""

from sqlalchemy.exc import DontWrapMixin

from statecast.errors import StatecastError, TooLarge, quote


class NotFound(StatecastError):
    """An id that names nothing."""

    code = "not-found"

    @classmethod
    def no(cls, what: str, its_id: str) -> "NotFound":
        return cls(f"There is no {what} {quote(its_id)}. GET /v1/{what}s lists those that there are.")


class Conflict(StatecastError):
    """Something that cannot be done to a thing as it now is."""

    code = "conflict"


class QueueFull(StatecastError):
    """A job that would pass the limit on waiting jobs."""

    code = "queue-full"


class TooLargeToStore(TooLarge, DontWrapMixin):
    """One value that the database might take, but could not give back to a backup."""


class Unavailable(StatecastError):
    """The database does not answer. The same call may work a moment later."""

    code = "unavailable"


class UnusableDatabase(StatecastError):
    """A database that the service cannot start on."""

    code = "unusable-database"
