"""Independently computed values. reference.json names the source of each."""

import csv
import json
import math
from pathlib import Path

import pointproc as pp

DATA = Path(__file__).parents[1] / "data"
VALUES = json.loads((DATA / "reference.json").read_text())

PLOT = pp.Box((0, 9.6), (0, 10))
TORUS = pp.Box((0, 9.6), (0, 10), periodic=True)
SQUARE = pp.Box((0, 1), (0, 1))
CLEARING = pp.Polygon((DATA / "clearing.wkt").read_text())


def clearing():
    with (DATA / "clearing.csv").open() as file:
        rows = list(csv.DictReader(file))
    points = [(float(row["x"]), float(row["y"])) for row in rows]
    return pp.Pattern(points, CLEARING, [row["species"] for row in rows])


def chance_of_close(window, R):
    """Return the probability that two uniform points in a rectangle are closer than R."""
    a, b = window.lengths
    if window.periodic:
        return math.pi * R**2 / (a * b)
    return (math.pi * R**2 * a * b - 4 / 3 * R**3 * (a + b) + R**4 / 2) / (a * b) ** 2


def east(x, y):
    return x
