"""Print Orekit's range, range rate, azimuth, elevation, right ascension and declination.

The argument is a folder with Earth orientation data, and the request comes as JSON on stdin.
"""

import json
import sys

import orekit_jpype


def main():
    orekit_jpype.initVM(vmargs="-XX:TieredStopAtLevel=1")
    from java.io import File
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
    from org.orekit.data import DataContext, DirectoryCrawler
    from org.orekit.estimation import measurements as m
    from org.orekit.frames import FramesFactory, TopocentricFrame
    from org.orekit.orbits import CartesianOrbit
    from org.orekit.propagation import SpacecraftState
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import Constants, IERSConventions, PVCoordinates

    request = json.load(sys.stdin)
    providers = DataContext.getDefault().getDataProvidersManager()
    providers.addProvider(DirectoryCrawler(File(sys.argv[1])))
    gcrf, itrf = FramesFactory.getGCRF(), FramesFactory.getITRF(IERSConventions.IERS_2010, True)
    earth = OneAxisEllipsoid(
        Constants.WGS84_EARTH_EQUATORIAL_RADIUS, Constants.WGS84_EARTH_FLATTENING, itrf
    )
    station = m.GroundStation(TopocentricFrame(earth, GeodeticPoint(*request["site"]), "site"))
    origin = AbsoluteDate(2000, 1, 1, 12, 0, 0.0, TimeScalesFactory.getTAI())
    satellite, pair, rows = m.ObservableSatellite(0), [1.0, 1.0], []
    for time_s, state in zip(request["times_s"], request["states_m"], strict=True):
        date = origin.shiftedBy(time_s)
        coordinates = PVCoordinates(Vector3D(*state[:3]), Vector3D(*state[3:]))
        orbit = CartesianOrbit(coordinates, gcrf, date, Constants.EGM96_EARTH_MU)
        row = []
        for measurement in (
            m.Range(station, True, date, 1.0, 1.0, 1.0, satellite),
            m.RangeRate(station, date, 1.0, 1.0, 1.0, True, satellite),
            m.AngularAzEl(station, date, pair, pair, pair, satellite),
            m.AngularRaDec(station, gcrf, date, pair, pair, pair, satellite),
        ):
            for driver in measurement.getParametersDrivers():
                driver.setReferenceDate(date)
            estimate = measurement.estimateWithoutDerivatives([SpacecraftState(orbit)])
            row += estimate.getEstimatedValue()
        rows.append(row)
    json.dump(rows, sys.stdout)


if __name__ == "__main__":
    main()
