"""Cells read as bytes give exactly what they give as strings."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.formats.cells import runs, split_cells
from catalog.formats.errors import FormatError
from catalog.formats.numerals import read_column
from catalog.formats.times import read_times

QUICK = settings(max_examples=100, derandomize=True, deadline=None, database=None)
NUMBERS = st.from_regex(r"\A-?[0-9]{0,9}\.?[0-9]{0,9}\Z") | st.text("-+.,1e ö", max_size=4)
TIMES = st.from_regex(r"\A[12]0[12]6-[01][1-3]-[0-3]1[T ]23:59:[56]0(\.25)?(Z|\+0[01]:00)?\Z")


def both_ways(reader, texts):
    outcomes = []
    for cells in texts, split_cells([f"x;{text}" for text in texts], ";", 2)[1]:
        try:
            outcomes.append(reader(cells, np.arange(len(texts))))
        except FormatError as error:
            outcomes.append((error.message, error.line))
    np.testing.assert_equal(*outcomes)


@QUICK
@given(st.lists(NUMBERS, min_size=1, max_size=3), st.sampled_from(".,"))
def test_numbers(texts, mark):
    texts = [text.replace(".", mark) for text in texts]
    both_ways(lambda cells, lines: read_column(cells, mark, "x", lines), texts)
    both_ways(lambda cells, _: runs(cells), texts)


@QUICK
@given(st.lists(TIMES, min_size=1, max_size=2))
def test_times(texts):
    both_ways(read_times, texts)


def test_rows_of_unequal_length_do_not_make_up_for_each_other():
    assert split_cells(["a;b;c", "d"], ";", 2) is None
