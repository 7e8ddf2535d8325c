import re


def test_the_demo_finds_its_breakup_and_leaves_the_users_catalogue_alone(orbcat):
    said = orbcat("demo", "--exit").stdout
    assert re.search(r"Tracklets: +\d{4} linked, 0 wrongly", said)
    (fragments,) = re.findall(
        r"Breakup: +(\d+) fragments, from 2025-0(?:9-01T00:00|8-31T23:59)", said
    )
    assert 76 <= int(fragments) <= 80
    assert not orbcat.home.exists()


def test_the_demo_does_not_write_into_a_folder_in_use(orbcat, sensors_file):
    refused = orbcat("demo", sensors_file.parent, check=False)
    assert refused.returncode and "is not empty" in refused.stderr
    assert list(sensors_file.parent.iterdir()) == [sensors_file]
