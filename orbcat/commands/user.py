"""`orbcat user`: who may use the dashboard and the API."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError
from orbcat.printing import Format, FormatOption, print_rows, remark

if TYPE_CHECKING:
    from sqlalchemy import Connection

app = typer.Typer(name="user", help="Manage logins and API tokens.", no_args_is_help=True)


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@contextmanager
def _transaction(existing_name: str | None = None) -> Iterator["Connection"]:
    from catalog.store.servers import open_database
    from catalog.store.users import find_user

    with open_database() as engine, engine.begin() as connection:
        if existing_name is not None and find_user(connection, existing_name) is None:
            raise OperatorError(f"There is no user {existing_name!r}. See `orbcat user list`.")
        yield connection


@app.command()
def add(
    name: str,
    role: Annotated[
        Role | None,
        typer.Option(help="An operator may also upload and decide. A new user is a viewer."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Give an existing user a new password, or role.")
    ] = False,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from catalog.store.users import find_user, save_user

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with _transaction() as connection:
        if (known := find_user(connection, name)) and not replace:
            raise OperatorError(f"User {name} exists. To set a new password, add --replace.")
        role = role or (Role(known.role) if known else Role.VIEWER)
        save_user(connection, name, role, password)
    remark(f"{name} can now log in as {'an' if role is Role.OPERATOR else 'a'} {role}.")


@app.command()
def remove(name: str) -> None:
    """Remove a user, with that user's logins and tokens."""
    from catalog.store.users import remove_user

    with _transaction(name) as connection:
        remove_user(connection, name)


@app.command("list")
def list_all(form: FormatOption = Format.TABLE) -> None:
    """List the users, with the ids of their API tokens."""
    from catalog.store.users import list_users

    with _transaction() as connection:
        rows = [(name, role, " ".join(map(str, ids))) for name, role, ids in list_users(connection)]
    print_rows(("name", "role", "tokens"), rows, form)


@app.command()
def token(name: str) -> None:
    """Print a new API token with the user's role. It cannot be shown again."""
    from catalog.store.users import issue_token

    with _transaction(name) as connection:
        token_id, secret = issue_token(connection, name)
    print(secret)
    remark(f"To end it: orbcat user revoke {token_id}")


@app.command()
def revoke(token_id: Annotated[int, typer.Argument(min=1, max=2**63 - 1)]) -> None:
    """End an API token."""
    from catalog.store.users import revoke_token

    with _transaction() as connection:
        if not revoke_token(connection, token_id):
            raise OperatorError(f"There is no token {token_id}. See `orbcat user list`.")
