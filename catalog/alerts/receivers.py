"""Who is told, and of what."""

import re

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.alerts import sending
from catalog.alerts.outbox import IS_OWED, owe_standing_risks, raise_alerts
from catalog.alerts.reports import KINDS
from catalog.errors import OperatorError
from catalog.store.listings.records import Query
from catalog.store.tables.operators import deliveries, receivers

_NAME = re.compile(r"[\w.@-]{1,64}")
_OWN = sa.select(sa.func.count()).where(deliveries.c.receiver == receivers.c.name)
_LACKS_ADDRESS = receivers.c.url.endswith("://")
RECEIVERS: Query = sa.select(
    receivers.c.name,
    sa.func.split_part(receivers.c.url, "://", 1, type_=sa.Text).label("scheme"),
    receivers.c.kinds,
    _OWN.where(IS_OWED).scalar_subquery().label("owed"),
    _OWN.with_only_columns(sa.func.max(deliveries.c.sent_at)).scalar_subquery().label("last_sent"),
    receivers.c.failures,
    sa.case((_LACKS_ADDRESS, sending.NO_ADDRESS), else_=receivers.c.last_error).label("last_error"),
).order_by(receivers.c.name)


def address_of(connection: sa.Connection, name: str) -> str:
    found = sa.select(receivers.c.url).where(receivers.c.name == name)
    if not (url := _NAME.fullmatch(name) and connection.scalar(found)):
        raise OperatorError(f"There is no receiver {name!r}. See `orbcat alerts receivers`.")
    return str(url)


def save(connection: sa.Connection, name: str, url: str, kinds: list[str], replace: bool) -> None:
    """A new receiver hears of the collision risks that stand, and of what happens next.

    One that is replaced keeps what it is owed, and its kinds unless others are given.
    """
    if not _NAME.fullmatch(name):
        raise OperatorError("A receiver's name has 1 to 64 letters, digits or any of _ . @ -")
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        raise OperatorError(f"{unknown[0]!r} is no kind of alert. Choose from {', '.join(KINDS)}.")
    sending.check_address(url)
    raise_alerts(connection)
    afresh: dict[str, object] = {
        "url": url,
        "failures": 0,
        "last_error": None,
        "retry_at": None,
        "refusing": [],
    }
    row = afresh | {"kinds": kinds} if kinds else afresh
    added = insert(receivers).values({"name": name, "kinds": list(KINDS)} | row)
    if replace:
        connection.execute(added.on_conflict_do_update(index_elements=["name"], set_=row))
    elif not connection.scalar(added.on_conflict_do_nothing().returning(receivers.c.name)):
        raise OperatorError(f"There is a receiver {name} already. To change it, add --replace.")
    owe_standing_risks(connection, name)


def remove(connection: sa.Connection, name: str) -> None:
    """What it is still owed goes with it."""
    address_of(connection, name)
    connection.execute(sa.delete(receivers).where(receivers.c.name == name))
