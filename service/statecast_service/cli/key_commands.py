"""`statecast keys`: the named keys in a service's database."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from statecast_service.cli.options import AsJson
from statecast_service.cli.terminal import say, show, show_json, show_rows

if TYPE_CHECKING:
    from statecast_service.storage.store import Store

Name = Annotated[str, Argument(metavar="NAME", help="Whose key it is, as logs and jobs will show it.")]

app = Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Manage the named API keys in the database that STATECAST_DATABASE_URL names.",
)


@app.command()
def add(
    name: Name,
    role: Annotated[
        Literal["reader", "writer", "admin"],
        Option(
            help="A reader only fetches. A writer also submits, and deletes its own. An admin deletes any."
        ),
    ] = "writer",
) -> None:
    """Make a key, and print it. It cannot be shown again."""
    with _store() as store:
        print(store.keys.add(name, role))
        say(f"Added the {role} {name} to {store.database}. Every request to that service needs a key.")


@app.command("list")
def list_keys(as_json: AsJson = False) -> None:
    """List the keys' names and roles."""
    with _store() as store:
        rows = [
            {
                "name": key.name,
                "role": key.role,
                "created_at": key.created_at.isoformat(timespec="seconds"),
                "revoked_at": key.revoked_at and key.revoked_at.isoformat(timespec="seconds"),
            }
            for key in store.keys.list()
        ]
        if as_json:
            show_json(rows)
        elif rows:
            show_rows("", rows, list(rows[0]))
        else:
            show(f"There are no named keys in {store.database}.")


@app.command()
def revoke(name: Name) -> None:
    """Stop a key from working. What it owns stays, and passes to the next key of that name."""
    with _store() as store:
        store.keys.revoke(name)
    say(f"Revoked the key {name}.")


def _store() -> "Store":
    from statecast_service.settings import load_settings
    from statecast_service.storage.store import Store

    return Store(load_settings())
