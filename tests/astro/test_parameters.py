import numpy as np

from catalog.astro import parameters as p


def test_each_index_names_its_own_row_of_the_table():
    assert p.TABLE[p.MOTION].unit == "rad/s"
    assert p.TABLE[p.MEAN_LONGITUDE].unit == "rad"
    assert p.TABLE[p.DRAG].name.startswith("drag")
    assert p.TABLE[p.RADIATION].name.startswith("radiation")
    assert len({row.name for row in p.TABLE}) == p.PARAMETERS
    assert (p.VAGUE_SIGMAS > 0).all()


def test_an_orbit_stored_with_fewer_parameters_is_read_with_the_typical_ones():
    stored = np.random.default_rng(0).random((3, p.PARAMETERS))
    for width in range(p.ELEMENTS, p.PARAMETERS + 1):
        read = p.completed(stored[:, :width])
        assert (read[:, :width] == stored[:, :width]).all()
        assert (read[:, width:] == p.TYPICAL[width:]).all()
    assert p.completed(stored[:0, : p.ELEMENTS]).shape == (0, p.PARAMETERS)


def test_a_fit_starts_from_its_elements_with_drag_as_the_only_force():
    elements = np.random.default_rng(1).random((2, p.ELEMENTS))
    orbits = p.starting_orbits(elements)
    assert (orbits[:, : p.ELEMENTS] == elements).all()
    assert (orbits[:, p.DRAG] == p.TYPICAL_DRAG_M2_KG).all()
    assert not orbits[:, p.DRAG + 1 :].any()
