"""Uploading files, what became of each, and taking one back."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from catalog.errors import OperatorError
from catalog.pipeline.inputs import withdrawal
from catalog.store.files import receive
from catalog.store.listings.inputs import FILES, FileFilter, files_query
from catalog.store.locks import lock_ownership
from web.context import commit_and_wake, database, one_by_id, page_of, parse, settings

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


@blueprint.post("/files/<id:file_id>/withdraw")
def withdraw(file_id: int) -> ResponseReturnValue:
    lock_ownership(database())  # so that of two clicks, the second sees the first
    file = one_by_id(FILES, file_id, "file")
    if file["state"] == "withdrawn":
        abort(409, f"{file['name']} has been withdrawn already.")
    try:
        outcome = withdrawal.withdraw(database(), file_id)
    except OperatorError as error:
        abort(409, str(error))
    commit_and_wake()
    changed, ended = len(outcome.changed_objects), len(outcome.ended_objects)
    flash(f"File {file_id} is withdrawn. Objects changed: {changed:,}; ended: {ended:,}.")
    if outcome.sensors_kept:
        flash("Its sensors that have tracklets keep their description until you give another.")
    return redirect(url_for(".index"), 303)
