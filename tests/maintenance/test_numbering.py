"""Which orbits under provisional numbers are compared with those under official ones."""

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.maintenance.numbering import alike_pairs

SUN_SYNCHRONOUS = 7078.137, 0.001, np.radians(98.19)  # its node gains 0.9856° a day


def test_in_a_shell_only_the_plane_that_has_drifted_alike_is_paired():
    nodes_rad = np.radians(np.repeat(np.arange(0, 360, 5), 20))
    shell = np.array([(10 * DAY_S, *SUN_SYNCHRONOUS, node) for node in nodes_rad])
    newcomer = np.array([(0.0, *SUN_SYNCHRONOUS, np.radians(40 - 9.856))])
    ones, others = alike_pairs(newcomer, shell)
    assert set(ones) == {0}
    assert sorted(others) == np.flatnonzero(np.isclose(nodes_rad, np.radians(40))).tolist()
