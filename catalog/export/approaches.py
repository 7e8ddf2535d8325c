"""Close approaches as CCSDS conjunction data messages."""

from sqlalchemy import Connection, func, select

from catalog.errors import OperatorError
from catalog.export.identities import identities
from catalog.export.output import Write
from catalog.formats.cdm import Conjunction, Party, write_cdm
from catalog.store.approaches import load_encounters
from catalog.store.bulk import among
from catalog.store.tables.approaches import approach_history
from catalog.store.tables.catalogue import objects

AT_ONCE = 5000
# FOSTER-1992 is what readers know the two-dimensional integral by. The other two are our own names.
METHOD_NAMES = {"2d": "FOSTER-1992", "curved": "ORBCAT-CURVED-2D", "3d": "ORBCAT-3D"}


def export_cdm(connection: Connection, approach_ids: list[int], write: Write) -> None:
    """A file for each approach. Its message gets a new id whenever its figures change."""
    for first in range(0, len(approach_ids), AT_ONCE):
        _export_some(connection, approach_ids[first : first + AT_ONCE], write)


def _export_some(connection: Connection, ids: list[int], write: Write) -> None:
    found, encounters = load_encounters(connection, ids)
    if unknown := set(ids) - set(found["id"].tolist()):
        raise OperatorError(f"There is no approach {min(unknown)}.")
    involved = among(objects.c.id, [*found["first_id"].tolist(), *found["second_id"].tolist()])
    names = identities(connection, select(objects.c.id).where(involved))
    own = approach_history.c
    issues = select(own.approach_id, func.count(own.probability)).group_by(own.approach_id)
    issued = dict(connection.execute(issues.where(among(own.approach_id, ids))).all())
    for k, approach_id in enumerate(found["id"].tolist()):
        pair = [names.get(found[side][k]) for side in ("first_id", "second_id")]
        message = Conjunction(
            f"ORBCAT-{approach_id}-{issued.get(approach_id, 0)}",
            found["tca_s"][k],
            [Party(str(one.number), *one[1:]) if one else Party("0", None, None) for one in pair],
            *(column[k] for column in encounters),
        )
        method = METHOD_NAMES[found["method"][k]]
        write(f"{approach_id}.cdm", write_cdm(message, found["probability"][k], method))
