"""Reads our exports with Orekit, and prints what it found as JSON.

Arguments: their folder, the IERS table of leap seconds, and the time for element sets.
"""

import json
import sys
from pathlib import Path

import jpype
import orekit_jpype


def main(folder, leap_seconds, time_s):
    orekit_jpype.initVM(vmargs="-XX:TieredStopAtLevel=1")
    from java.util import ArrayList
    from org.orekit.bodies import CelestialBody, CelestialBodyLoader
    from org.orekit.data import DataContext, DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.propagation.analytical.tle import TLE, TLEPropagator
    from org.orekit.time import AbsoluteDate, DateComponents, OffsetModel, UTCTAIOffsetsLoader

    offsets = ArrayList()
    for line in Path(leap_seconds).read_text().splitlines():
        if line.strip() and not line.startswith("#"):
            day, month, year, offset = map(int, line.split()[1:])
            offsets.add(OffsetModel(DateComponents(year, month, day), offset))
    context = DataContext.getDefault()
    context.getTimeScales().addUTCTAIOffsetsLoader(UTCTAIOffsetsLoader @ (lambda: offsets))
    origin = AbsoluteDate(2000, 1, 1, 12, 0, 0.0, context.getTimeScales().getTAI())
    gcrf = context.getFrames().getGCRF()
    # The parsers want the Earth as a body, which Orekit would load from a planetary ephemeris.
    answers = {"getName": lambda: "Earth", "getGM": lambda: 3.986004415e14}
    earth = jpype.JProxy(CelestialBody, answers | {"getInertiallyOrientedFrame": lambda: gcrf})
    loader = jpype.JProxy(CelestialBodyLoader, {"loadCelestialBody": lambda name: earth})
    context.getCelestialBodies().addCelestialBodyLoader("Earth", loader)
    parsers = ParserBuilder().withMu(3.986004415e14)

    def parse(name):
        parser = getattr(parsers, f"build{name.capitalize()}Parser")()
        return parser.parseMessage(DataSource(str(Path(folder, name))))

    def kilometres(vector):
        return [x / 1000 for x in vector.toArray()]

    def position(elements):
        propagator = TLEPropagator.selectExtrapolator(elements)
        return kilometres(propagator.getPosition(origin.shiftedBy(float(time_s)), gcrf))

    def state(pv):
        vectors = kilometres(pv.getPosition()) + kilometres(pv.getVelocity())
        return [pv.getDate().durationFrom(origin), *vectors]

    def covariance(block):
        return [[x / 1e6 for x in row] for row in block.getCovarianceMatrix().getData()]

    opm, oem = parse("opm"), parse("oem").getSegments()[0]
    assert opm.getMetadata().getFrame() == oem.getMetadata().getFrame() == gcrf
    observations = parse("tdm").getSegments()[0].getData().getObservations()
    found = {
        "tle": position(TLE(*Path(folder, "tle").read_text().splitlines())),
        "omm": position(parse("omm").generateTLE()),
        "ndm": position(parse("ndm").getConstituents()[1].generateTLE()),
        "opm": state(opm.getPVCoordinates()),
        "opm covariance": covariance(opm.getData().getCovarianceBlock()),
        "oem": state(oem.getCoordinates()[1]),
        "oem covariance": covariance(oem.getCovarianceMatrices()[1]),
        "tdm": [observation.getMeasurement() for observation in observations],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
