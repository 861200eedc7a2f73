import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pointproc as pp
from pointproc.models.process import Process
from pointproc.samplers.state import configuration


def overlap(points):
    process = Process(pp.AreaInteraction(R=1), pp.Box((0, 10), (0, 10)), len(points))
    return configuration(process, process.target, points, np.zeros(len(points), np.int32)).totals[1]


def assert_area(points):
    discs = shapely.buffer(shapely.points(np.unique(points.round(9), axis=0)), 1, quad_segs=1024)
    expected = len(points) - shapely.union_all(discs).area / discs[0].area
    assert overlap(points) == pytest.approx(expected, abs=3e-5)


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=14),
    st.sampled_from([0.1, 0.5, 1, math.sqrt(2)]),
    st.sampled_from([0, 1e-15, 1e-12]),
)
def test_rounded_coordinates_with_duplicates_rows_and_common_circles(cells, step, noise):
    jitter = np.random.default_rng(0).random((len(cells), 2)) * noise
    assert_area(0.7 + step * np.array(cells) + jitter)


@pytest.mark.parametrize("radius", [0.3, 1, 1.5, 1.99])
def test_the_centre_of_a_crowded_ring(radius):
    angles = np.arange(100) * math.pi / 50
    assert_area(5 + np.vstack([radius * np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]]))


def test_two_discs_to_the_rounding_of_statistics():
    lens = 2 / 3 - math.sqrt(3) / (2 * math.pi)
    assert overlap(np.array([[1, 1], [1.6, 1.8]])) == pytest.approx(lens, abs=1e-8)
