"""Handing one message to Apprise. Importing it is slow, so only what sends or checks does."""

import logging

from catalog.errors import OperatorError

# Webhooks and e-mail. A chat service would obey a name such as @everyone.
SCHEMES = ("json", "jsons", "form", "forms", "mailto", "mailtos")
TIMEOUT_S = 30.0

logging.getLogger("apprise").propagate = False  # a failure is logged once, with its receiver


class NotDelivered(Exception):
    """The receiver did not take the message."""


def check_address(url: str) -> None:
    """The address is never repeated, since it may hold a password."""
    import apprise

    if url.partition("://")[0].lower() not in SCHEMES or not url.isprintable():
        raise OperatorError(
            f"The address should begin with one of {', '.join(f'{one}://' for one in SCHEMES)}. "
            "For a webhook at https://HOST/PATH, write jsons://HOST/PATH."
        )
    if apprise.Apprise.instantiate(url) is None:
        raise OperatorError(
            "The address is incomplete. It should look like jsons://HOST/PATH, or "
            "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS."
        )


def send(url: str, title: str, body: str) -> None:
    """The body is declared as plain text, so that nothing in it is taken for markup."""
    import apprise

    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="orbcat", app_desc="orbcat"))
    if (service := apprise.Apprise.instantiate(url, asset=sender.asset)) is None:
        raise NotDelivered("Its address is not understood.")
    sender.add(service)
    with sender.notify(
        body, title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT, timeout=TIMEOUT_S
    ) as result:
        if not result:
            raise NotDelivered(next((log.message for log in result.logs()), "It did not answer."))
