"""What orbcat shows from outside: its answers about a catalogue, and the names that it offers.

A release records these, and today's code is compared with the record. So this module runs under
both, and uses little but the command, the API and the public Python names.
"""

import csv
import dataclasses
import inspect
import io
import json
from enum import EnumType
from importlib import import_module

import typer
from typer.testing import CliRunner

import orbcat
from catalog.settings import Settings
from catalog.store.tables import metadata
from orbcat.main import COMMANDS

LATER = "2025-09-04T00:00:00Z"  # half a day after the catalogue's last data
LISTINGS = ("objects", "ucts", "breakups", "events", "files", "review", "decisions")


def _application():
    application = typer.Typer(add_completion=False)
    for name in COMMANDS:
        application.add_typer(import_module(f"orbcat.commands.{name}").app)
    return application


def command(database_url, words):
    """What a command prints. It runs in this process, which saves the time of its imports."""
    settings = {"ORBCAT_DATABASE_URL": database_url}
    done = CliRunner().invoke(_application(), words, env=settings, catch_exceptions=False)
    assert done.exit_code == 0, f"orbcat {words}: {done.output}"
    return done.stdout


def table(database_url, words):
    return list(csv.DictReader(io.StringIO(command(database_url, words))))


def answers(database_url, client, token):
    """Answers that only repeat what is stored, by the command or the address that gives each."""

    def get(path):
        answer = client.get(f"/api/v1/{path}", headers={"Authorization": f"Bearer {token}"})
        assert answer.status_code == 200, f"{path}: {answer.text}"
        return answer.json

    found = {name: get(f"{name}?per_page=1000")["items"] for name in LISTINGS}
    paths = [f"breakups/{one['id']}" for one in found["breakups"]]
    paths += [f"objects/{one['id']}" for one in found["objects"]]
    found |= {path: get(path) for path in paths}
    found |= {f"{path}/tracklets": get(f"{path}/tracklets")["items"] for path in paths[-3:]}
    for words in ("export links", "export detections", "export objects", "user list --format csv"):
        found[words] = table(database_url, words)
    for words in ("objects", "objects --status merged", "events", "breakups", "breakups show 1"):
        found[f"orbcat {words}"] = json.loads(command(database_url, f"{words} --format json"))
    return found


def predictions(database_url):
    """Answers that rest on the orbit model as well."""
    return {
        "states": table(database_url, f"export states --at {LATER}"),
        "tle": command(database_url, "export tle --no-names").splitlines(),
        "passes": table(database_url, "passes --hours 12 --every --format csv"),
    }


def _commands(group, path):
    yield path
    for place, one in enumerate(p for p in group.params if p.param_type_name == "argument"):
        yield f"{path} argument {place}: {one.name}"
    for one in group.params:
        for spelling in (*one.opts, *one.secondary_opts) if one.param_type_name == "option" else ():
            yield f"{path} {spelling}"
            if isinstance(choices := one.type_descriptor.annotation, EnumType):
                yield from (f"{path} {spelling}={word.value}" for word in choices)
    for name, inner in getattr(group, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _demands(group, path):
    """Adding one of these would break a script, as taking an option away does."""
    yield from (f"{path} {one.name}" for one in group.params if one.required)
    for name, inner in getattr(group, "commands", {}).items():
        yield from _demands(inner, f"{path} {name}")


def _parameters(function, path):
    yield path
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        yield f"{path}({one.name})"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"{path}({one.name} at {place})"


def _python_names():
    for name in orbcat.__all__:
        thing = getattr(orbcat, name)
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        yield from [name] if is_error else _parameters(thing, name)
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if inspect.isfunction(value) and not member.startswith("_"):
                yield from _parameters(value, f"{name}.{member}")


def _routes(client, token):
    for rule in client.application.url_map.iter_rules():
        if "<any(" not in rule.rule:  # the API's description spells those out
            yield from (f"{method} {rule.rule}" for method in rule.methods - {"HEAD", "OPTIONS"})
    described = client.get("/api/v1/openapi.json", headers={"Authorization": f"Bearer {token}"})
    for path, methods in described.json["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            for one in operation.get("parameters", ()):
                yield f"{method.upper()} {path} {one['name']}"


def names(client, token):
    """Every name that a script, a proxy or a report may rely on, by kind."""
    root = typer.main.get_command(_application())
    found = {
        "commands": _commands(root, "orbcat"),
        "required": _demands(root, "orbcat"),
        "settings": (f"ORBCAT_{name.upper()}" for name in Settings.model_fields),
        "columns": (str(column) for one in metadata.tables.values() for column in one.columns),
        "routes": _routes(client, token),
        "python": _python_names(),
    }
    return {kind: sorted(set(words)) for kind, words in found.items()}
