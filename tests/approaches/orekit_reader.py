"""Reads a CDM with Orekit, and prints what it found and its own probability as JSON.

Arguments: the message, the IERS table of leap seconds, and the hard-body radius in metres.
"""

import json
import sys
from pathlib import Path

import jpype
import orekit_jpype


def main(path, leap_seconds, radius_m):
    orekit_jpype.initVM(vmargs="-XX:TieredStopAtLevel=1")
    from java.util import ArrayList
    from org.orekit.bodies import CelestialBody, CelestialBodyLoader
    from org.orekit.data import DataContext, DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005
    from org.orekit.time import AbsoluteDate, DateComponents, OffsetModel, UTCTAIOffsetsLoader

    offsets, context = ArrayList(), DataContext.getDefault()
    for line in Path(leap_seconds).read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            day, month, year, offset = map(int, line.split()[1:])
            offsets.add(OffsetModel(DateComponents(year, month, day), offset))
    context.getTimeScales().addUTCTAIOffsetsLoader(UTCTAIOffsetsLoader @ (lambda: offsets))
    gcrf = context.getFrames().getGCRF()
    answers = {"getName": lambda: "Earth", "getGM": lambda: 3.986004415e14}
    earth = jpype.JProxy(CelestialBody, answers | {"getInertiallyOrientedFrame": lambda: gcrf})
    loader = jpype.JProxy(CelestialBodyLoader, {"loadCelestialBody": lambda name: earth})
    context.getCelestialBodies().addCelestialBodyLoader("Earth", loader)

    cdm = ParserBuilder().buildCdmParser().parseMessage(DataSource(path))
    origin = AbsoluteDate(2000, 1, 1, 12, 0, 0.0, context.getTimeScales().getTAI())
    relative, second = cdm.getRelativeMetadata(), cdm.getDataObject2()
    found = {
        "tca_s": relative.getTca().durationFrom(origin),
        "miss_m": relative.getMissDistance(),
        "stated": relative.getCollisionProbability(),
        "name": str(cdm.getMetadataObject2().getObjectName()),
        "position_m": list(second.getStateVectorBlock().getPositionVector().toArray()),
        "covariance": [
            list(row) for row in second.getRTNCovarianceBlock().getRTNCovarianceMatrix().getData()
        ],
        "probability": Patera2005().compute(cdm, float(radius_m)).getValue(),
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
