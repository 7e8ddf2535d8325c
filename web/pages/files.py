"""Uploading files, and what became of each."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from catalog.store.files import receive
from catalog.store.listings.inputs import FileFilter, files_query
from web.context import commit_and_wake, database, page_of, parse, settings

blueprint = Blueprint("files", __name__)


@blueprint.get("/files")
def index() -> str:
    page = page_of(files_query(parse(FileFilter, request.args)))
    return render_template("files.html", page=page, limit_mib=settings().max_upload_mib)


@blueprint.post("/files")
def upload() -> ResponseReturnValue:
    """In one transaction, so that the workers see all of the files or none."""
    sent = [(file.filename, file) for file in request.files.getlist("file") if file.filename]
    if not sent:
        abort(400, "Choose a file to upload.")
    new = sum(receive(database(), name, file.read()).new for name, file in sent)
    commit_and_wake()
    known = f" Known already: {len(sent) - new}." if new < len(sent) else ""
    flash(f"Files received: {new}.{known}")
    return redirect(url_for(".index"), 303)
