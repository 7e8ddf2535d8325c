"""Serving under a path, such as /orbcat, that ORBCAT_PUBLIC_URL names.

Views and templates are written as if the dashboard stood at the root. The prefix is taken off
each request here, unless the proxy has done so, and put on the addresses in each answer.
"""

import re
from collections.abc import Iterable
from typing import Any

from flask import Flask, Response

# Users' text cannot match: templates escape its quotation marks.
_ADDRESS = re.compile(
    r'(\s(?:href|src|action|formaction|data-chart|data-pin|data-plotly)=")(?=/(?!/))'
)


def install(app: Flask, prefix: str) -> None:
    if not prefix:
        return
    at_root = app.wsgi_app

    def without_prefix(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if path == prefix or path.startswith(f"{prefix}/"):
            environ["PATH_INFO"] = path.removeprefix(prefix) or "/"
        return at_root(environ, start_response)

    @app.after_request
    def with_prefix(response: Response) -> Response:
        if (location := response.headers.get("Location", "")).startswith("/"):
            response.headers["Location"] = prefix + location
        if response.mimetype == "text/html" and not response.is_streamed:
            response.set_data(_ADDRESS.sub(rf"\g<1>{prefix}", response.get_data(as_text=True)))
        return response

    app.wsgi_app = without_prefix  # type: ignore[method-assign]
    app.config["SESSION_COOKIE_PATH"] = prefix
