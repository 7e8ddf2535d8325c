"""Users, their tokens, and the throttle on guessing passwords."""

import hashlib
import re
import secrets
from datetime import timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from werkzeug.security import check_password_hash, generate_password_hash

from catalog.errors import OperatorError
from catalog.store.tables.operators import login_attempts, secret_keys, tokens, users

SHORTEST_PASSWORD = 10
LOGIN_LASTS = timedelta(hours=12)  # a long shift
THROTTLE_SPAN = timedelta(minutes=15)
FAILURES_FOR_A_NAME = 5  # from one address, so that a stranger cannot easily lock a user out
FAILURES_IN_ALL = 50  # for one name from anywhere, or from one address for any name
_NAME = re.compile(r"[\w.@-]{1,64}")
_IS_API_TOKEN = tokens.c.expires_at.is_(None)


class User(NamedTuple):
    name: str
    role: str


def any_users(connection: sa.Connection) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().select_from(users))))


def save_user(connection: sa.Connection, name: str, role: str, password: str) -> None:
    """Add a user, or give one a new role and password, which ends that user's logins."""
    if not _NAME.fullmatch(name):
        raise OperatorError("A user's name has 1 to 64 letters, digits or any of _ . @ -")
    if len(password) < SHORTEST_PASSWORD:
        raise OperatorError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    row = {"role": role, "password_hash": generate_password_hash(password)}
    statement = insert(users).values(name=name, **row)
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=row))
    connection.execute(sa.delete(tokens).where(tokens.c.user_name == name, ~_IS_API_TOKEN))


def find_user(connection: sa.Connection, name: str) -> User | None:
    if not _NAME.fullmatch(name):
        return None
    row = connection.execute(sa.select(*users.c["name", "role"]).where(users.c.name == name))
    return next((User(*found) for found in row), None)


def remove_user(connection: sa.Connection, name: str) -> None:
    """The user's tokens and logins end too. Decisions keep the name."""
    connection.execute(sa.delete(users).where(users.c.name == name))


def list_users(connection: sa.Connection) -> list[sa.Row[str, str, Any]]:
    """Each user's name and role, and the ids of that user's API tokens."""
    own = sa.select(tokens.c.id).where(tokens.c.user_name == users.c.name, _IS_API_TOKEN)
    ids = sa.func.array(own.order_by(tokens.c.id).scalar_subquery())
    return list(connection.execute(sa.select(users.c.name, users.c.role, ids).order_by("name")))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def issue_token(
    connection: sa.Connection, name: str, lasts: timedelta | None = None
) -> tuple[int, str]:
    """A new token's id, and the token, which cannot be read again."""
    token = f"orbcat_{secrets.token_urlsafe(32)}"
    expires_at = None if lasts is None else sa.func.now() + lasts
    connection.execute(sa.delete(tokens).where(tokens.c.expires_at < sa.func.now()))
    added = sa.insert(tokens).values(user_name=name, sha256=_digest(token), expires_at=expires_at)
    return connection.execute(added.returning(tokens.c.id)).scalar_one(), token


def revoke_token(connection: sa.Connection, token_id: int) -> bool:
    """Whether there was such a token."""
    return bool(connection.execute(sa.delete(tokens).where(tokens.c.id == token_id)).rowcount)


def holder_of(connection: sa.Connection, token: str) -> User | None:
    valid = (
        tokens.c.sha256 == _digest(token),
        _IS_API_TOKEN | (tokens.c.expires_at > sa.func.now()),
    )
    query = sa.select(*users.c["name", "role"]).join_from(tokens, users).where(*valid)
    return next((User(*row) for row in connection.execute(query)), None)


def may_try(connection: sa.Connection, name: str, address: str) -> bool:
    """Count an attempt to log in, and say whether it is within the limits.

    The attempt is committed before it is judged, so that many at once cannot all be the first.
    """
    tried = login_attempts.c
    by_name, by_address = tried.user_name == _digest(name), tried.address == address
    old = tried.tried_at < sa.func.now() - THROTTLE_SPAN
    connection.execute(sa.delete(login_attempts).where(old))
    added = sa.insert(login_attempts).values(user_name=_digest(name), address=address)
    attempt_id = connection.scalar(added.returning(tried.id))
    connection.commit()
    counts = (sa.func.count().filter(c) for c in (by_name & by_address, by_name, by_address))
    both, *either = connection.execute(sa.select(*counts)).one()
    if both <= FAILURES_FOR_A_NAME and max(either) <= FAILURES_IN_ALL:
        return True
    connection.execute(sa.delete(login_attempts).where(tried.id == attempt_id))
    connection.commit()
    return False


def log_in(
    connection: sa.Connection, name: str, password: str, address: str
) -> tuple[int, str] | None:
    """A token for a browser, as `issue_token` gives it, if the password is right."""
    if find_user(connection, name) is None:
        generate_password_hash(password)  # an unknown name takes as long as a known one
        return None
    stored = sa.select(users.c.password_hash).where(users.c.name == name)
    if not check_password_hash(connection.execute(stored).scalar_one(), password):
        return None
    own = (login_attempts.c.user_name == _digest(name), login_attempts.c.address == address)
    connection.execute(sa.delete(login_attempts).where(*own))
    return issue_token(connection, name, LOGIN_LASTS)


def cookie_key(connection: sa.Connection) -> str:
    """The key that signs cookies. It is made at the first call."""
    made = insert(secret_keys).values(purpose="cookies", key=secrets.token_hex(32))
    connection.execute(made.on_conflict_do_nothing())
    query = sa.select(secret_keys.c.key).where(secret_keys.c.purpose == "cookies")
    return str(connection.scalar(query))
