"""Give a manoeuvring object an orbit among the tracklets that came late, and search from there.

Its burns cut its present orbit off from its past. Had the files come in order, it would have had an
orbit at each pass, and that is what finds the pass next to it.
"""

import numpy as np
from sqlalchemy import Connection, select

from catalog.maintenance.late_arcs import filter_late, nearest_anchor
from catalog.store.arcs import late_spans, members_between
from catalog.store.bulk import among
from catalog.store.claims import add_claims
from catalog.store.manoeuvres import broken_up
from catalog.store.orbits import Versions, add_versions, list_versions, load_in_order
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import IN_POOL, REDUCED, load_tracklets, rows_of
from catalog.store.weather import load_weather
from catalog.tracking.association import both_ways, find_matches
from catalog.tracking.claims import LAG_S


def _search_from(connection: Connection, versions: Versions) -> None:
    ids, searches = versions.object_ids, both_ways(versions.first, versions.last, LAG_S)
    within = tracklets.c.start_s.between(searches.from_s.min(), searches.to_s.max())
    if not len((pool := load_tracklets(connection, IN_POOL, REDUCED, within)).ids):
        return
    nameless = among(objects.c.id, ids), objects.c.catalogue_number.is_(None)
    unnamed = np.isin(ids, connection.scalars(select(objects.c.id).where(*nameless)).all())
    whole = ~np.isin(ids, broken_up(connection, ids.tolist()))
    free, unnamed, owners = np.tile(whole, 2), np.tile(unnamed, 2), np.tile(ids, 2)
    weather = load_weather(connection)
    found = find_matches(searches, pool, weather, may_manoeuvre=free, unnamed=unnamed)
    add_claims(
        connection, owners[found.search], pool.ids[found.tracklet], found.log_odds, found.late_s
    )


def catch_up(connection: Connection, ids: list[int]) -> None:
    """Filter these objects through their unchecked tracklets from before their present orbits."""
    if not (spans := late_spans(connection, ids)):
        return
    listed = list_versions(connection, {k: span[0] - LAG_S for k, span in spans.items()})
    anchor_ids, arcs = [], {}
    for object_id, span_s in spans.items():
        own = np.flatnonzero(listed["object_id"] == object_id)
        if anchor := nearest_anchor(listed["epoch_s"][own], listed["tracklets"][own], *span_s):
            row, from_s, to_s = anchor
            if members := members_between(connection, object_id, from_s, to_s):
                arcs[object_id] = members
                anchor_ids.append(listed["id"][own[row]])
    if not arcs:
        return
    every = [k for members in arcs.values() for k in members]
    reduced = load_tracklets(connection, among(tracklets.c.id, every))
    starts = np.cumsum([0, *map(len, arcs.values())])
    anchors, weather = load_in_order(connection, anchor_ids), load_weather(connection)
    fit = filter_late(reduced, starts, rows_of(reduced.ids, every), anchors.last, weather)
    sizes = anchors.tracklets + np.add.reduceat(fit.kept, starts[:-1], dtype=np.int64)
    if len(good := np.flatnonzero(np.isfinite(fit.chi2))):
        versions = Versions(np.array(list(arcs)), fit.last, fit.first, sizes).take(good)
        add_versions(connection, "fitted", versions, fit.chi2[good], current=False, filtered=True)
        _search_from(connection, versions)
