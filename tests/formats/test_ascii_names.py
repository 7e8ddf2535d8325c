"""An export that must be ASCII keeps its ids apart, says what it changed, and can come back."""

import sqlalchemy as sa

from catalog.export.identities import respelt_names
from catalog.export.requests import Tdm
from catalog.export.run import export
from catalog.formats.ascii_names import ascii_ids
from catalog.store.listings.objects import OBJECTS


def test_ids_stay_distinct_in_any_order():
    ids = ["Томск", "Tomsk", "Пермь", "Köln", "Koln", "Kóln", "a  b", "a b", "\u200b", "北京"]
    spelt = ascii_ids(ids)
    assert len({name.casefold() for name in spelt.values()}) == len(ids)
    assert all(name.isascii() and name.strip() for name in spelt.values())
    assert (spelt["Tomsk"], spelt["Пермь"]) == ("Tomsk", "Perm'") and spelt == ascii_ids(ids[::-1])


def test_tracks_of_sensors_with_cyrillic_names_go_out_and_come_back(
    connection, ingest, sensors_toml
):
    radar = sensors_toml.split("\n\n")[0]
    rows = (
        f"2025-03-04T10:00:0{k}Z,{sensor},{label},90{k}\n"
        for k, (sensor, label) in enumerate([("Томск", "е"), ("Томск", "э"), ("Псков", "е")])
    )
    described = radar.replace("401", "Томск") + radar.replace("401", "Псков")
    ingest(described, "time,sensor,track,range_km\n" + "".join(rows))
    parts = []
    (remark,) = export(connection, Tdm(), lambda name, text: parts.append(text))
    message = "".join(parts)
    assert message.isascii() and "sensor 'Томск' as 'Tomsk', sensor 'Псков' as 'Pskov'" in remark
    assert len({line for line in message.splitlines() if line.startswith("TRACK_ID")}) == 3
    assert ingest(message)[0].counts == {"duplicates": 3}


def test_an_objects_name_that_was_changed_is_told(connection):
    named = "INSERT INTO objects (status, name) VALUES ('confirmed', 'Луч'), ('confirmed', 'A')"
    connection.execute(sa.text(named))
    assert respelt_names(connection, OBJECTS) == ["Written in ASCII: name 'Луч' as 'Luch'."]
