"""A home on a small file system in memory, which only the test's own processes can see."""

import subprocess
import sys

import pytest

HEADER = "time,sensor,track,range_km,azimuth_deg,elevation_deg\n"
# With no room the server cannot start, and with a little it cannot store the file.
SCRIPT = """
mount -t tmpfs -o size=200m none disk && mkdir disk/home && cp -a "$1" disk/home || exit
for room in 0 100000; do
    fallocate -l $(($(df --output=avail -B1 disk | tail -1) - room)) disk/filler
    "$2" -m orbcat ingest sensors.toml passes.csv 2>$room.log && exit 1
    rm disk/filler
done
"$2" -m orbcat ingest sensors.toml passes.csv
"""


def test_a_full_disk_is_named_and_loses_nothing(orbcat, empty_database, sensors_file, tmp_path):
    (tmp_path / "disk").mkdir()
    probe = "unshare --mount mount -t tmpfs none disk"
    if subprocess.run(probe, shell=True, cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("this user may not mount a file system")
    rows = (
        f"2025-09-01T{k // 3600:02}:{k // 60 % 60:02}:{k % 60:02}Z,radar,{k // 20},900,10,30\n"
        for k in range(20_000)
    )
    (tmp_path / "passes.csv").write_text(HEADER + "".join(rows))
    orbcat.program = ["unshare", "--mount", "sh", "-c", SCRIPT, "sh"]
    home = {"ORBCAT_HOME": tmp_path / "disk/home"}
    done = orbcat(empty_database, sys.executable, env=home, cwd=tmp_path)
    assert "1,000 of 20,000 detections" in done.stdout
    for log in ("0.log", "100000.log"):
        complaint = (tmp_path / log).read_text()
        assert "Traceback" not in complaint
        assert "No space left" in complaint or "is full" in complaint
