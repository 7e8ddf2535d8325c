"""The tutorial's commands run as they are written, and its bold words can be clicked in turn."""

import json
import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


def test_the_tutorial_ends_with_a_reviewed_breakup(orbcat, page, tmp_path):
    lines = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S)).splitlines()
    *commands, serve = (shlex.split(line.removeprefix("orbcat ")) for line in lines)
    for command in commands:
        orbcat(*command, cwd=tmp_path, env={"ORBCAT_WORKERS": 1})
    (breakup,) = json.loads(orbcat("breakups", "--format", "json").stdout)
    assert breakup["parent_number"] == 70001 and breakup["fragments"] >= 6
    assert breakup["time"].startswith(("2025-09-01T00:00", "2025-08-31T23:59"))

    service = orbcat.start(*serve, "--port", 0, stderr=None, env={"ORBCAT_WORKERS": 1})
    page.goto(service.stdout.readline().strip())
    *links, button = re.findall(r"\*\*(.+?)\*\*", TUTORIAL)
    for link in links:
        page.get_by_role("link", name=re.compile(f"^{link}")).first.click()
    page.get_by_label("Reason, or a note").fill("A clean fit")
    page.get_by_role("button", name=button).click()
    expect(page.locator("#decisions")).to_contain_text("A clean fit")
