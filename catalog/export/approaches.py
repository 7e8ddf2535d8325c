"""Close approaches as CCSDS conjunction data messages."""

import zlib

from sqlalchemy import Connection, func, select

from catalog.errors import OperatorError
from catalog.export.identities import identities
from catalog.export.output import Write
from catalog.formats.cdm import Conjunction, Party, write_cdm
from catalog.store.approaches import load_encounters
from catalog.store.bulk import among
from catalog.store.listings.approaches import described
from catalog.store.orbit_sources import load_sources
from catalog.store.tables.approaches import approach_history
from catalog.store.tables.catalogue import objects

AT_ONCE = 5000
OUR_CATALOGUE = "ORBCAT"  # of the analyst numbers that we give
# FOSTER-1992 is what readers know the two-dimensional integral by. The other two are our own names.
METHOD_NAMES = {"2d": "FOSTER-1992", "curved": "ORBCAT-CURVED-2D", "3d": "ORBCAT-3D"}


def export_cdm(connection: Connection, approach_ids: list[int], write: Write) -> None:
    """A file for each approach. Its message gets a new id whenever its figures change."""
    for first in range(0, len(approach_ids), AT_ONCE):
        _export_some(connection, approach_ids[first : first + AT_ONCE], write)


def _parties(connection: Connection, object_ids: list[int]) -> dict[int, Party]:
    """An object that has since lost its orbit, by a merger or a rejection, has no number."""
    chosen = select(objects.c.id).where(among(objects.c.id, object_ids))
    outside = set(connection.scalars(chosen.where(objects.c.catalogue_number.is_not(None))))
    unknown = dict.fromkeys(object_ids, Party("UNKNOWN", None, None, OUR_CATALOGUE))
    return unknown | {
        k: Party(str(number), name, designator, "SATCAT" if k in outside else OUR_CATALOGUE)
        for k, (number, name, designator) in identities(connection, chosen).items()
    }


def _export_some(connection: Connection, ids: list[int], write: Write) -> None:
    found, encounters = load_encounters(connection, ids)
    if unknown := set(ids) - set(found["id"].tolist()):
        raise OperatorError(f"There is no approach {min(unknown)}.")
    parties = _parties(connection, [*found["first_id"].tolist(), *found["second_id"].tolist()])
    orbit_ids = [*found["first_orbit_id"].tolist(), *found["second_orbit_id"].tolist()]
    sources = load_sources(connection, [k for k in orbit_ids if k is not None])
    listed = described(1.0).subquery().c
    assumed = set(
        connection.scalars(select(listed.id).where(among(listed.id, ids), listed.radius_assumed))
    )
    own = approach_history.c
    issues = select(own.approach_id, func.count(own.probability)).group_by(own.approach_id)
    issued = dict(connection.execute(issues.where(among(own.approach_id, ids))).all())
    for k, approach_id in enumerate(found["id"].tolist()):
        pair = []
        for side in ("first", "second"):
            is_calculated, ephemeris = sources.get(found[f"{side}_orbit_id"][k], (False, None))
            party = parties[found[f"{side}_id"][k]]
            pair.append(party._replace(ephemeris=ephemeris, default_covariance=not is_calculated))
        # A new size changes the figures between two screenings.
        digest = zlib.crc32(found["radius_km"][k].tobytes())
        message = Conjunction(
            f"ORBCAT-{approach_id}-{issued.get(approach_id, 0)}-{digest:08X}",
            found["tca_s"][k],
            pair,
            encounters.states[k],
            encounters.covariance_rtn[k],
            encounters.radius_km[k],
            approach_id in assumed,
        )
        method = METHOD_NAMES[found["method"][k]]
        write(f"{approach_id}.cdm", write_cdm(message, found["probability"][k], method))
