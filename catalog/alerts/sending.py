"""Handing one message to Apprise. Importing it is slow, so only what sends or checks does."""

import logging
from typing import TYPE_CHECKING

from catalog.errors import OperatorError

if TYPE_CHECKING:
    from apprise import NotifyBase

# Webhooks and e-mail. A chat service would obey a name such as @everyone.
SCHEMES = ("json", "jsons", "form", "forms", "mailto", "mailtos")
# Giving up on a receiver that has taken a message repeats it, so this is long.
PATIENCE_S = 60.0
WHOLE_ADDRESS = ""  # stands for the mailbox of a receiver that has none, as a webhook
NO_ADDRESS = (
    "It was restored from a backup, which holds no addresses. "
    "Give it one with `orbcat alerts add NAME URL --replace`."
)

logging.getLogger("apprise").propagate = False  # a failure is logged once, with its receiver


class NotDelivered(Exception):
    """The receiver did not take the message."""


def _service(url: str) -> "NotifyBase | None":
    import apprise

    asset = apprise.AppriseAsset(app_id="orbcat", app_desc="orbcat")
    return apprise.Apprise.instantiate(url, asset=asset)


def check_address(url: str) -> None:
    """The address is never repeated, since it may hold a password."""
    if url.partition("://")[0].lower() not in SCHEMES or not url.isprintable():
        raise OperatorError(
            f"The address should begin with one of {', '.join(f'{one}://' for one in SCHEMES)}. "
            "For a webhook at https://HOST/PATH, write jsons://HOST/PATH."
        )
    if _service(url) is None:
        raise OperatorError(
            "The address is incomplete. It should look like jsons://HOST/PATH, or "
            "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS."
        )


def mailboxes(url: str) -> list[str]:
    """Those who each take or refuse a message by themselves, copies included."""
    from apprise.plugins.email import NotifyEmail

    if not isinstance(service := _service(url), NotifyEmail):
        return [WHOLE_ADDRESS]
    named = {address for _, address in service.targets} | service.cc | service.bcc
    return sorted(named) or [WHOLE_ADDRESS]


def send(url: str, mailbox: str, title: str, body: str) -> None:
    """The body is declared as plain text, so that nothing in it is taken for markup."""
    import apprise
    from apprise.plugins.email import NotifyEmail

    if url.endswith("://"):
        raise NotDelivered(NO_ADDRESS)
    if (service := _service(url)) is None:
        raise NotDelivered("Its address is not understood.")
    # Following a redirection would drop the message, and show its headers to another host.
    service.redirects = False
    service.socket_read_timeout = max(service.socket_read_timeout, PATIENCE_S)
    if isinstance(service, NotifyEmail) and mailbox != WHOLE_ADDRESS:
        service.targets, service.cc, service.bcc = [(False, mailbox)], set(), set()
        # For mail, this one limit serves every step of the exchange.
        service.socket_connect_timeout = max(service.socket_connect_timeout, PATIENCE_S)
    sender = apprise.Apprise(asset=service.asset)
    sender.add(service)
    longest_s = 2 * service.socket_read_timeout
    with sender.notify(
        body, title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT, timeout=longest_s
    ) as result:
        if not result:
            raise NotDelivered(next((log.message for log in result.logs()), "It did not answer."))
