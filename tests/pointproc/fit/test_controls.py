"""Control variates, and the profile that shares its simulations among radii."""

import numpy as np
import pytest
from reference import PLOT, TORUS, VALUES, chance_of_close
from scipy import optimize

import pointproc as pp
from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.objectives.likelihood.chains import FitChains
from pointproc.fit.objectives.likelihood.control_variates import Regression, corrected
from pointproc.fit.search import surface
from pointproc.fit.uncertainty.intervals import DerivedInterval, WaldInterval
from pointproc.models import edges
from pointproc.models.links import Linear
from pointproc.samplers import controls, methods
from pointproc.samplers.chain_setup import make_chain
from pointproc.samplers.sample import checked_process

STRAUSS = pp.Strauss(R=0.7, c=0.25, beta=2)
RADII = np.linspace(0.035, 1.205, 40)
KITE = pp.Polygon([(0, 5), (4, 0), (12, 5), (4, 10)])
EAST = pp.Trend({"x": lambda x, y: x / 10}, [1.0])
TWO = pp.MultiStrauss(types=["a", "b"], R=0.7, c=[[0.2, 0.7], [0.7, 0.4]], beta=[1.2, 0.5])


def scores(process, claimed=None):
    """Return how many standard errors the mean of each control is from 0."""
    chain = make_chain(process, methods.choose(process, "auto"), 1, Stream(1), process.example)
    Runner(0).advance([chain], 1, 50 * process.sweep, "")
    unknown = [j for j, term in enumerate(process.terms) if term.parameter]
    unknown = np.array(unknown[process.type_count * (process.counts is not None) :])
    chain.control(controls.plan_for(process, unknown))
    if claimed:
        chain._controls = own = controls.Controls(process, len(chain._x.slots))
        complete = own.complete
        own.complete = lambda _, *rest: complete(claimed.target, *rest)
    draws = Runner(0).advance([chain], 4000, process.sweep, "").draws[:, :, len(process.terms) : -1]
    return np.array([z.mean() / mean_error(z) for z in draws.transpose(2, 0, 1)])


@pytest.mark.parametrize("n", [60, None])
@pytest.mark.parametrize(
    ("model", "window"),
    [
        (STRAUSS, PLOT),
        (STRAUSS, TORUS),
        (STRAUSS, KITE),
        (pp.Strauss(R=0.7, c=0.25, beta=1), pp.Box((0, 4), (0, 4), (0, 5))),
        (pp.Strauss(R=0.7, c=0.25, beta=1, trend=EAST), PLOT),
        (pp.StraussHard(R=0.7, core=0.3, c=1.2, beta=0.7), PLOT),
        (pp.Geyer(R=0.5, saturation=2, c=1.5, beta=0.4), PLOT),
    ],
    ids=str,
)
def test_controls_have_mean_zero(model, window, n):
    assert np.abs(scores(checked_process(model, window, n))).max() < 4


@pytest.mark.parametrize("n", [[40, 20], None])
@pytest.mark.parametrize(
    ("model", "window"),
    [
        (TWO, PLOT),
        (TWO, KITE),
        (TWO.replaced(trend={"a": EAST}), PLOT),
        (
            pp.MultiGeyer(
                types=["a", "b"], R=0.5, saturation=2, c=[[1.3, 0.7], [0.7, 1]], beta=0.3
            ),
            PLOT,
        ),
    ],
    ids=str,
)
def test_those_of_several_types_have_mean_zero(model, window, n):
    assert np.abs(scores(checked_process(model, window, n))).max() < 4


@pytest.mark.parametrize("n", [[40, 20], None])
def test_those_of_several_types_do_not_at_a_slightly_wrong_c(n):
    claimed = checked_process(TWO.replaced(c=[[0.2, 0.73], [0.73, 0.4]]), PLOT, n)
    assert np.abs(scores(checked_process(TWO, PLOT, n), claimed)).max() > 5


@pytest.mark.parametrize(("c", "planned"), [(1.5, True), (8, False)])
def test_there_are_none_where_a_pair_attracts_steeply(c, planned):
    """With them, the estimates of such fits spread 1.4 to 2.3 times as far as they stated."""
    one = pp.Geyer(R=0.5, saturation=1, c=c)
    rare = pp.MultiGeyer(types=["a", "b"], R=0.5, saturation=1, c=[[1, 1], [1, c]])
    for process in (checked_process(one, PLOT, 60), checked_process(rare, PLOT, [56, 4])):
        unknown = np.arange(process.type_count, len(process.terms))
        assert bool(controls.plan_for(process, unknown)) == planned


def test_there_are_none_if_only_the_total_of_the_types_is_fixed():
    process = checked_process(TWO, PLOT, 60)
    assert controls.plan_for(process, np.arange(2, 5)) is None


@pytest.mark.parametrize("n", [71, None])
def test_they_have_mean_zero_given_a_border(pines, n):
    process = checked_process(STRAUSS, PLOT, n)
    inner = edges.given_border(process, pines.points, np.zeros(71, np.int32), 0.7)
    assert np.abs(scores(inner)).max() < 4


@pytest.mark.parametrize("n", [71, None])
def test_they_do_not_at_a_slightly_wrong_c(n):
    claimed = checked_process(STRAUSS.replaced(c=0.26), PLOT, n)
    assert np.abs(scores(checked_process(STRAUSS, PLOT, n), claimed)).max() > 5


def test_a_regression_states_its_own_error():
    rng, found = np.random.default_rng(1), []
    for _ in range(400):
        z = rng.standard_t(8, (4, 40, 5))
        y, regression = z @ [3, 2, 1, 0, 0] + rng.normal(size=(4, 40)), Regression(z)
        by_chain = corrected(y, z)
        error = mean_error(regression.residuals(y))
        found.append(
            [regression.weights @ y.ravel() / y.size, error, by_chain.mean(), mean_error(by_chain)]
        )
    for means, errors in np.transpose(found).reshape(2, 2, -1):
        assert abs(means.mean()) < 4 * means.std() / 20
        assert means.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.15)
        assert means.std() < 0.1


def test_controls_far_from_their_mean_are_not_used():
    z = np.random.default_rng(1).normal(1, 1, (4, 100, 2))
    assert np.array_equal(Regression(z).weights, np.ones(400))


def test_long_tails_leave_the_weights_positive_and_even():
    rng = np.random.default_rng(1)
    for _ in range(500):
        z = np.exp(rng.normal(size=(4, 64, 1)) * [0.3, 0.8, 1.5, 2.2])
        weights = Regression(z - np.exp(np.array([0.3, 0.8, 1.5, 2.2]) ** 2 / 2)).weights
        assert weights.min() > 0
        assert weights.mean() == pytest.approx(1)
        assert (weights**2).mean() < 1.5


def test_rough_fits_of_a_geyer_model_all_converge_and_state_their_errors(pines):
    model = pp.Geyer(R=0.7, saturation=3)
    fits = [pp.fit.mle(pines, model, precision=0.1, rng=seed, workers=1) for seed in range(60)]
    assert all(fit.converged for fit in fits)
    values, errors = np.transpose([(fit.estimate["c"], fit.mc_error["c"]) for fit in fits])
    assert values.std(ddof=1) == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.37)


@pytest.mark.parametrize("precision", [None, 0.1])
def test_an_end_near_a_collapse_is_that_of_a_poisson_count(pines, precision):
    """Three pairs are closer than 0.3. Pairs as close as that are nearly independent."""
    fit = pp.fit.mle(pines, pp.Strauss(R=0.3), precision=precision, rng=1)
    mean = optimize.brentq(lambda m: m - 3 - 3 * np.log(m / 3) - 1.9207, 3, 20)
    _, high, _, error = fit._intervals["c"](0.95)
    assert error < 0.02
    assert high == pytest.approx(mean / 2485 / chance_of_close(PLOT, 0.3), abs=0.04 + 4 * error)


@pytest.mark.parametrize("seed", range(4))
def test_rough_ends_get_more_draws(pines, seed):
    fit = pp.fit.mle(pines, pp.Geyer(R=0.7, saturation=3), correction="expand", rng=seed)
    low, high, *errors = fit._intervals["c"](0.95)
    assert (np.divide(errors, [low, high]) < 0.1 * fit.se["c"] / fit.estimate["c"]).all()


@pytest.mark.parametrize(
    ("typed", "how", "gain"),
    [
        (False, {}, 5),
        (False, {"fixed_n": False}, 5),
        (True, {}, 3),
        (True, {"fixed_n": False}, 3),
        (True, {"correction": "border"}, 3),
        (True, {"correction": "expand", "precision": 0.04}, 1.1),  # rough ends take most of them
    ],
    ids=str,
)
def test_a_fit_agrees_with_a_plain_one_at_fewer_updates(pines, typed, how, gain, monkeypatch):
    pattern = pp.Pattern(pines.points, pines.window, np.arange(71) % 2) if typed else pines
    model = pp.MultiStrauss(R=0.9) if typed else pp.Strauss(R=0.7)
    quick = pp.fit.mle(pattern, model, rng=1, **how)
    monkeypatch.setattr(controls, "plan_for", lambda *_: None)
    plain = pp.fit.mle(pattern, model, rng=1, **how)
    assert gain * quick.settings["updates"] < plain.settings["updates"]
    assert typed or quick.mc_error["c"] < 1.3 * plain.mc_error["c"]
    ours, theirs = (fit.log_likelihood_ratio() for fit in (quick, plain))
    assert abs(ours.value - theirs.value) < 4 * np.hypot(ours.mc_error, theirs.mc_error)
    for name, value in quick.estimate.items():
        error = np.hypot(quick.mc_error[name], plain.mc_error[name])
        assert value == pytest.approx(plain.estimate[name], abs=4 * error)
        ours, theirs = (np.array(fit._intervals[name](0.95)) for fit in (quick, plain))
        assert (np.abs(ours - theirs)[:2] <= 4 * np.hypot(ours, theirs)[2:]).all()


def spread_over_stated(pattern, model, name, side, seeds, level=0.95, **how):
    """Return the spread of an interval's end over seeds, in the errors that it states."""
    fits = (pp.fit.mle(pattern, model, rng=seed, workers=1, **how) for seed in range(seeds))
    ends, errors = np.transpose([fit._intervals[name](level)[side::2] for fit in fits])
    return ends.std(ddof=1) / np.sqrt(np.mean(errors**2))


def test_the_bound_for_no_close_pair_allows_for_the_error_of_beta(pines):
    corner = pines.subset(window=pp.Box((0, 4.6), (0, 4.6)))
    how = {"correction": "expand", "precision": 0.04}
    assert 0.55 < spread_over_stated(corner, pp.Strauss(R=0.7), "c", 1, 40, **how) < 1.45


def test_an_end_for_epsilon_allows_for_the_error_of_its_standard_error(pines):
    assert 0.2 < spread_over_stated(pines, pp.LennardJones(R=1.5), "epsilon", 1, 20) < 1.6


@pytest.mark.parametrize(
    ("centre", "low", "error"), [(1, 0, 0), (1.95, 0, 2), (1.97, 4, 2), (3, 4, 0.04)]
)
def test_an_end_that_could_jump_to_its_limit_says_so(centre, low, error):
    part = WaldInterval(centre, 1.0, Linear(), bounds=(0, np.inf))
    derived = DerivedInterval(3.96, 1.0, 0.01, 0.0, ((part, 0.0, True),))
    assert derived(0.95)[::2] == pytest.approx((low, error), rel=1e-3)


def test_shared_simulations_agree_with_a_path_for_each_radius(pines, monkeypatch):
    covered, interpolated = [], surface.interpolated
    monkeypatch.setattr(
        surface, "interpolated", lambda *a: covered.append(interpolated(*a)) or covered[0]
    )
    shared = pp.fit.profile(pines, pp.Strauss, RADII, rng=1, precision=0.1)
    monkeypatch.setattr(surface, "suits", lambda *_: False)
    apart = pp.fit.profile(pines, pp.Strauss, RADII, rng=2, precision=0.1)
    errors = np.hypot(shared.mc_error, apart.mc_error)
    assert len(covered[0]) > 35
    assert (np.abs(shared.log_likelihood - apart.log_likelihood) < 4 * errors + 0.005).all()
    expected = VALUES["pines"]["mle_fixed_n"]["log_likelihood_over_c_1"]
    assert shared.log_likelihood[22] < expected + 4 * shared.mc_error[22]


@pytest.mark.parametrize("wrong", [1, 0.95])
def test_reused_draws_meet_the_references_only_at_the_right_c(pines, wrong, monkeypatch):
    advance = FitChains._advance

    def at_another_c(self, *run):
        theta = np.add(self.process.theta, [0, np.log(wrong)])
        for chain in self._chains:
            chain.retarget(self.process.at(theta), self.method)
        return advance(self, *run)

    monkeypatch.setattr(FitChains, "_advance", at_another_c)
    run, known = pp.fit.posterior(pines, pp.Strauss(R=0.7), rng=1), VALUES["pines"]
    miss = run.mean("c") - known["posterior_fixed_n_uniform_prior_on_0_1"]["mean"]
    assert run.method == "reweighting"
    assert (abs(miss) < 4 * run.mc_error("c") + 0.0005) == (wrong == 1)
    found = pp.fit.profile(pines, pp.Strauss, RADII + 0.005, rng=1, precision=0.1)
    miss = found.log_likelihood[22] - known["mle_fixed_n"]["log_likelihood_over_c_1"]
    assert (abs(miss) < 4 * found.mc_error[22] + 0.02) == (wrong == 1)


def test_means_that_no_polynomial_fits_are_refused():
    radii, factors = np.linspace(0.2, 1, 8), np.tile(np.linspace(0.2, 1, 5), (8, 1))
    means = 80 * radii[:, None] ** 2 * factors
    assert surface._fitted(radii, factors, np.dstack([means, means / 100]), 2)
    means[3] *= 1.2
    assert surface._fitted(radii, factors, np.dstack([means, means / 100]), 2) is None


def labelled(pines, labels):
    return pp.Pattern(pines.points, pines.window, np.random.default_rng(1).permutation(labels))


@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
@pytest.mark.parametrize("correction", ["none", "expand"])
@pytest.mark.parametrize("case", ["absent", "rare"])
def test_a_type_that_is_absent_or_rare_leaves_the_likelihood_right(
    pines, case, correction, monkeypatch
):
    data = labelled(pines, [*"ab" * 34, *"ccc"])
    if case == "absent":
        data = [labelled(pines, np.resize(list(types), 71)) for types in ("ab", "ac", "a")]
    fit = pp.fit.mle(data, pp.MultiStrauss(R=0.9), False, "exclude", 0.1, 1, correction=correction)
    ours = [fit.log_likelihood_ratio(rng=seed) for seed in range(2)]
    monkeypatch.setattr(controls, "plan_for", lambda *_: None)
    plain = fit.log_likelihood_ratio(0.2)
    for one in ours:
        assert one.mc_error < 0.6
        assert one.value == pytest.approx(plain.value, abs=5 * np.hypot(one.mc_error, 0.2))


def test_the_other_controls_still_serve_where_a_type_is_absent(pines, monkeypatch):
    images = [labelled(pines, np.resize(list(types), 71)) for types in ("ab", "a")]
    how = {"correction": "none", "precision": 0.03, "rng": 1}
    quick = pp.fit.mle(images, pp.MultiStrauss(R=0.9), False, **how)
    monkeypatch.setattr(controls, "plan_for", lambda *_: None)
    plain = pp.fit.mle(images, pp.MultiStrauss(R=0.9), False, **how)
    assert 1.5 * quick.settings["updates"] < plain.settings["updates"]
