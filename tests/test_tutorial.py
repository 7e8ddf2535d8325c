"""The tutorial's commands run as they are written."""

import json
import re
import shlex
from pathlib import Path

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()


def test_the_tutorial_ends_with_a_reviewed_breakup(orbcat, tmp_path, database_url):
    orbcat.env |= {"ORBCAT_DATABASE_URL": database_url, "ORBCAT_WORKERS": "1"}
    lines = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S)).splitlines()
    said = [orbcat(*shlex.split(line)[1:], cwd=tmp_path).stdout for line in lines]
    (breakup,) = json.loads(orbcat("breakups", "--format", "json").stdout)
    assert breakup["parent_number"] == 70001
    assert breakup["time"].startswith(("2025-09-01T00:00", "2025-08-31T23:59"))
    assert 6 <= int(re.search(r"accepted (\d+)", said[-1])[1]) <= breakup["fragments"]
