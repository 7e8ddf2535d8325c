"""The systemd unit in the docs: systemd's own check, and its commands under a private /tmp."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UNIT = re.search(r"```ini\n(.*?)```", (ROOT / "docs/running.md").read_text(), re.S)[1]
PROGRAM = "/opt/orbcat/bin/orbcat"
# Hides what is in /tmp, as PrivateTmp does, but for the code and kernels if they are there.
PRIVATE_TMP = """
mount --rbind /tmp "$OLD" && mount -t tmpfs private /tmp || exit
for top in $KEPT; do mkdir /tmp/$top && mount --rbind "$OLD/$top" /tmp/$top; done
exec "$@"
"""


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not on the PATH")
    (tmp_path / "orbcat.service").write_text(UNIT.replace(PROGRAM, "/bin/true"))
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "orbcat.service"], capture_output=True, text=True
    )
    assert checked.returncode == 0 and "orbcat.service" not in checked.stderr, checked.stderr


def test_a_command_shares_the_servers_of_a_service_with_a_private_tmp(orbcat, empty_database):
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("this user may not mount")
    assert "PrivateTmp=yes" in UNIT
    words = shlex.split(re.search(f"^ExecStart={PROGRAM} (.*)", UNIT, re.M)[1])
    needed = (ROOT, Path(sys.prefix), Path(os.environ.get("NUMBA_CACHE_DIR", "/")))
    kept = {path.parts[2] for path in needed if path.parts[:2] == ("/", "tmp")}
    with tempfile.TemporaryDirectory(dir="/var/tmp") as outside:
        home, old = Path(outside, "home"), Path(outside, "old")
        old.mkdir()
        shutil.copytree(empty_database, home / "postgres")
        orbcat.env |= {"ORBCAT_HOME": str(home), "ORBCAT_WORKERS": "1", "ORBCAT_PORT": "0"}
        plain = orbcat.program
        orbcat.program = ["unshare", "--mount", "sh", "-c", PRIVATE_TMP, "sh", *plain]
        service = orbcat.start(*words, env={"OLD": old, "KEPT": " ".join(kept)})
        orbcat.program = plain
        try:
            assert service.stdout.readline().startswith("http://")
            links, server = (home / "sockets").readlink(), (home / "postgres.pid").read_text()
            assert not links.exists()
            assert "Files:     none" in orbcat("status").stdout
            assert (home / "postgres.pid").read_text() == server and service.poll() is None
            shutil.rmtree(links)
        finally:
            service.terminate()
            service.communicate(timeout=120)
        assert service.returncode == 0 and not (home / "postgres/postmaster.pid").exists()
