"""Who is told, and of what."""

import re

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.alerts import sending
from catalog.alerts.outbox import IS_OWED, raise_alerts
from catalog.alerts.reports import KINDS
from catalog.errors import OperatorError
from catalog.store.listings.records import Query
from catalog.store.tables.operators import deliveries, receivers

_NAME = re.compile(r"[\w.@-]{1,64}")
_OWN = sa.select(sa.func.count()).where(deliveries.c.receiver == receivers.c.name)
RECEIVERS: Query = sa.select(
    receivers.c.name,
    sa.func.split_part(receivers.c.url, "://", 1, type_=sa.Text).label("scheme"),
    receivers.c.kinds,
    _OWN.where(IS_OWED).scalar_subquery().label("owed"),
    _OWN.with_only_columns(sa.func.max(deliveries.c.sent_at)).scalar_subquery().label("last_sent"),
    *receivers.c["failures", "last_error"],
).order_by(receivers.c.name)


def address_of(connection: sa.Connection, name: str) -> str:
    found = sa.select(receivers.c.url).where(receivers.c.name == name)
    if not (url := _NAME.fullmatch(name) and connection.scalar(found)):
        raise OperatorError(f"There is no receiver {name!r}. See `orbcat alerts receivers`.")
    return str(url)


def save(connection: sa.Connection, name: str, url: str, kinds: list[str], replace: bool) -> None:
    """A new receiver hears only of what happens next. One that is replaced is still owed."""
    if not _NAME.fullmatch(name):
        raise OperatorError("A receiver's name has 1 to 64 letters, digits or any of _ . @ -")
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        raise OperatorError(f"{unknown[0]!r} is no kind of alert. Choose from {', '.join(KINDS)}.")
    sending.check_address(url)
    raise_alerts(connection)
    row = {"url": url, "kinds": kinds, "failures": 0, "last_error": None, "retry_at": None}
    added = insert(receivers).values(name=name, **row)
    if replace:
        connection.execute(added.on_conflict_do_update(index_elements=["name"], set_=row))
    elif not connection.scalar(added.on_conflict_do_nothing().returning(receivers.c.name)):
        raise OperatorError(f"There is a receiver {name} already. To change it, add --replace.")


def remove(connection: sa.Connection, name: str) -> None:
    """What it is still owed goes with it."""
    address_of(connection, name)
    connection.execute(sa.delete(receivers).where(receivers.c.name == name))
