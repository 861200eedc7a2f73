import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from reference import PLOT, clearing

import pointproc as pp


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))


def test_a_pattern_has_equal_axes_units_and_its_pairs(pines):
    ax = plt.subplots()[1]
    assert pines.plot(ax, R=0.7) is ax.figure
    assert (ax.get_aspect(), ax.get_xlabel(), len(ax.collections[0].get_segments())) == (
        1,
        "x (m)",
        12,
    )


def test_a_users_text_is_not_mathtext():
    window = pp.Box(*PLOT.bounds, unit="$\\bad$")
    figure = pp.Pattern([[1, 1], [2, 2]], window, ["$\\oops$", "_hidden"]).plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    ("make", "panels"),
    [
        (lambda pines: pp.fit.pseudolikelihood(pines, pp.Strauss(R=0.7)), 6),
        (lambda pines: pp.fit.mle(pines, pp.Strauss(R=0.2), rng=1), 6),
        (lambda pines: pp.fit.mle(pines, pp.HardCore()), 6),
        (lambda pines: pp.fit.mle(pines, pp.Poisson()), 5),
        (
            lambda pines: pp.fit.mle(
                clearing(), pp.MultiStrauss(types=["oak", "birch"], R=0.6), precision=0.1, rng=1
            ),
            8,
        ),
        (lambda pines: pp.fit.profile(pines, pp.Strauss, [0.5, 0.7], rng=1), 1),
        (lambda pines: pp.sample(pp.Strauss(R=0.7, c=0.2, beta=2), PLOT, rng=1), 4),
        (lambda pines: pp.j_function(pines), 1),
        (lambda pines: pp.envelope(pines, simulations=39, rng=1), 1),
    ],
)
def test_results_draw_themselves(pines, make, panels):
    figure = make(pines).plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == panels


@pytest.mark.filterwarnings("error")
def test_a_label_gets_a_font_that_has_it():
    # Of the fonts that come with matplotlib, only STIX has this letter.
    points, label = np.random.default_rng(1).random((60, 2)), "\N{SCRIPT SMALL G}"
    cells = pp.Pattern(points, pp.Box((0, 1), (0, 1)), [label, "b"] * 30)
    for figure in (cells.plot(), pp.enrichment(cells).plot()):
        figure.canvas.draw()
        texts = figure.findobj(lambda one: isinstance(one, Text) and one.get_text() == label)
        assert {len(text.get_fontfamily()) for text in texts} == {2}
