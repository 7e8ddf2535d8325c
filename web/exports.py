"""An export as a download, for the dashboard and the API."""

import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePath
from typing import IO

from flask import Response, abort, request, send_file

from catalog.errors import OperatorError
from catalog.export.output import Write
from catalog.export.requests import REQUESTS
from catalog.export.run import export
from web.context import database

KINDS = ", ".join(REQUESTS)
REMARKS_HEADER = "Orbcat-Remarks"
IN_MEMORY_BYTES = 16 << 20
_TYPES = {".csv": "text/csv", ".json": "application/json", ".xml": "application/xml"}


@contextmanager
def _into_archive(body: IO[bytes]) -> Iterator[Write]:
    with zipfile.ZipFile(body, "w", zipfile.ZIP_DEFLATED) as archive, ExitStack() as member:
        current: dict[str, IO[bytes]] = {}

        def write(name: str, text: str) -> None:
            if name not in current:
                member.close()
                current.clear()
                current[name] = member.enter_context(archive.open(name, "w"))
            current[name].write(text.encode())

        yield write


def download(kind: str) -> Response:
    """The export that the address asks for: its files end to end, or with `zip` in an archive."""
    arguments = {key: value for key, value in request.args.items() if value}
    if (zipped := arguments.pop("zip", "false")) not in ("true", "false"):
        abort(400, "zip should be true or false.")
    wanted, names = REQUESTS[kind].model_validate(arguments), set()
    with ExitStack() as stack:
        body = stack.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES))

        def append(name: str, text: str) -> None:
            names.add(name)
            body.write(text.encode())

        try:
            if zipped == "true":
                with _into_archive(body) as write:
                    remarks = export(database(), wanted, write)
                    if remarks:
                        write("remarks.txt", "".join(f"{line}\n" for line in remarks))
            elif (remarks := export(database(), wanted, append)) and not names:
                raise OperatorError(" ".join(remarks))
        except OperatorError as error:
            abort(422, str(error))
        stack.pop_all()  # the response closes it
    if zipped == "true":
        name, media = f"{kind}.zip", "application/zip"
    else:
        name = names.pop() if len(names) == 1 else f"catalogue.{kind}"
        media = _TYPES.get(PurePath(name).suffix, "text/plain")
    body.seek(0)
    response = send_file(body, media, as_attachment=True, download_name=name)
    response.headers["Cache-Control"] = "no-store"
    if remarks:
        in_ascii = " ".join(remarks).encode("ascii", "backslashreplace").decode()
        response.headers[REMARKS_HEADER] = in_ascii
    return response
