import csv
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel, load_model
from pegsc.instances import load_instance
from pegsc.scenario_trees import TreeRule, fit_series, grow_tree, read_tree

AR = np.array([[0.6, 0.2, 0.0], [0.0, 0.5, 0.1], [0.1, 0.0, 0.4]])
COVARIANCE = np.array([[4.0, 2.4, -0.6], [2.4, 9.0, 0.3], [-0.6, 0.3, 1.0]])


def drawn(rows=400, seed=0):
    values, shocks = np.zeros((rows, 3)), np.random.default_rng(seed).multivariate_normal([0] * 3, COVARIANCE, rows)
    for row in range(1, rows):
        values[row] = AR @ values[row - 1] + shocks[row]
    return values + [100, -20, 0]


def moments(tree, stage):
    values, chances = tree.levels[stage].values, tree.probabilities[stage]
    return chances @ values, np.atleast_2d(np.cov(values.T, aweights=chances, ddof=0))


def save(name, header, rows, delimiter=","):
    with open(name, "w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *rows])


@pytest.mark.slow
@pytest.mark.parametrize("branching", [[5, 4, 4], [4, 2, 3], [7, 3, 2]])
def test_a_var_keeps_the_forecast_and_its_error_at_every_stage(branching):
    from statsmodels.tsa.api import VAR

    fitted = VAR(drawn()).fit(2)
    for process in (fitted, fit_series(drawn(), lags=2, season=1, log=False)):
        tree = grow_tree(process, branching)
        assert [len(level) for level in tree.levels[1:]] == np.cumprod(branching).tolist()
        assert tree.levels[0].values[0] == approx(drawn()[-1])
        for stage, (mean, error) in enumerate(zip(fitted.forecast(drawn(), 3), fitted.mse(3), strict=True), 1):
            assert moments(tree, stage)[0] == approx(mean) and moments(tree, stage)[1] == approx(error)


@pytest.mark.slow
@pytest.mark.parametrize("independent", [False, True])
def test_an_arima_keeps_the_forecast_and_its_error_at_every_stage(independent):
    from statsmodels.tsa.arima.model import ARIMA

    model = ARIMA(drawn(200)[:, 0].cumsum(), order=(1, 1, 1))
    ahead = (fitted := model.filter([0.5, 0.3, 4.0])).get_forecast(4)
    tree = grow_tree(fitted, [3, 2, 5, 2], independent=independent)
    assert [row.mean for row in tree.moments()[1:]] == approx(ahead.predicted_mean)
    assert [row.sd for row in tree.moments()[1:]] == approx(ahead.se_mean)
    assert len(tree.levels[-1]) == (2 if independent else 60)


def test_a_flow_model_grows_the_tree_of_its_instance():
    wide = load_instance("wide-3125")
    tree = grow_tree(wide.model, wide.rule, first=wide.first)
    assert np.concatenate([level.values[:, 0] for level in tree.levels]) == approx(
        np.concatenate(wide.scenario_tree().flows)
    )
    published = grow_tree(FlowModel(sigma=1.0), TreeRule([5]), first=0.0).levels[1]
    assert published.values[:, 0] == approx([2.14076, 1.06159, 0, -1.06159, -2.14076], abs=1e-5)
    assert grow_tree(load_model("normal"), [3], first=0.0).moments()[1][3:5] == approx((1.9, 11))


def test_a_function_is_asked_at_every_node():
    tree = grow_tree(lambda path: (path[-1] / 2, 1 + abs(path.sum())), [2, 2], first=4.0, columns=["price"])
    assert tree.levels[1].values[:, 0] == approx([7, -3])
    assert tree.levels[2].values[:, 0] == approx([3.5 + 12, 3.5 - 12, -1.5 + 2, -1.5 - 2])
    assert tree.root.children[0].values == {"price": approx(7)}


def test_a_function_may_give_a_covariance_or_a_distribution():
    tree = grow_tree(lambda path: (AR @ path[-1], COVARIANCE), [4, 2], first=[1, 2, 3])
    assert moments(tree, 2)[1] == approx(AR @ COVARIANCE @ AR.T + COVARIANCE)
    skewed = stats.lognorm(0.5, scale=10)
    level = grow_tree(lambda path: skewed, TreeRule([2], {2: [0.9]}, "mean"), first=1.0).levels[1]
    edges = skewed.ppf([0.95, 0.5, 0.05])
    assert level.values[:, 0] == approx([skewed.expect(lb=edges[at + 1], ub=edges[at]) / 0.45 for at in (0, 1)])
    assert grow_tree(lambda path: skewed, [5], first=1.0).moments()[1][3:5] == approx((skewed.mean(), skewed.std()))


def test_too_few_children_keep_the_variances_and_say_so():
    with pytest.warns(PegscWarning, match="stage 2 has too few nodes.*Give it 4 branches"):
        tree = grow_tree(lambda path: ([0, 0, 0], COVARIANCE), [2], first=[0, 0, 0])
    assert len(tree.levels[1]) == 2 and np.diag(moments(tree, 1)[1]) == approx([4, 9, 1])


@pytest.mark.parametrize(
    "process, options, complaint",
    [
        (lambda path: 3.0, {"first": 1}, "Return .mean, sd."),
        (lambda path: (0, -1), {"first": 1}, "Return .mean, sd."),
        (lambda path: ([0, 0], [[1, 2], [2, 1]]), {"first": [1, 1]}, "covariance matrix"),
        (lambda path: (np.nan, 1), {"first": 1}, "not finite"),
        (lambda path: stats.lognorm(2), {"first": 1}, "stay inside its range"),
        (lambda path: (0, 1), {}, "Give it as `first`"),
        (lambda path: (0, 1), {"first": 1, "columns": ["a", "b"]}, "1 different names"),
        ("sarima", {}, "cannot be grown from a str"),
    ],
)
def test_what_cannot_be_grown(process, options, complaint):
    with pytest.raises(InputError, match=complaint):
        grow_tree(process, [2], **options)


def inflows(months=240):
    random, noise, rows = np.random.default_rng(1), np.zeros(2), []
    for month in range(months):
        noise = 0.6 * noise + 0.3 * (0.8 * random.normal() + 0.6 * random.normal(size=2))
        values = np.array([40, 25]) * np.exp(0.7 * np.sin(month * np.pi / 6) + noise)
        rows.append([f"{2000 + month // 12}-{month % 12 + 1:02}", *values.round(2).tolist()])
    return rows


def test_inflows_are_found_seasonal_and_stay_positive(pegsc):
    save("in.csv", ["month", "north", "south"], inflows())
    done = pegsc("tree", "--series", "in.csv", "--branching", "5,3,3", "--out", "tree.csv", "--json").json
    assert (done["nodes"], done["scenarios"]) == (66, 45)
    assert [done["fit"][key] for key in ("lags", "season", "scales")] == [1, 12, ["log", "log"]]
    assert np.array(done["fit"]["covariance"]) == approx(0.09 * np.array([[1, 0.64], [0.64, 1]]), rel=0.2)
    assert Path("tree.csv").read_text().startswith("node,parent,probability,north,south\n")
    tree, paths = read_tree("tree.csv"), fit_series("in.csv").sample(4, 40_000)
    assert min(row.lowest for row in tree.moments()) > 0 and tree.levels[0].values[0] == approx(inflows()[-1][1:])
    assert [row.mean for row in tree.moments()] == approx(paths.mean(axis=0).ravel(), rel=0.02)


def test_a_series_that_touches_zero_is_not_sent_below_it():
    values = np.random.default_rng(0).normal(0.5, 1, 300).clip(min=0)
    assert min(row.lowest for row in grow_tree(fit_series(values), [5, 5]).moments()) == 0


@pytest.mark.parametrize("layout", ["newest first", "dates", "year and month", "semicolons", "index", "units"])
def test_series_as_people_save_them(layout):
    rows = inflows(60)
    save("clean.csv", ["month", "north", "south"], rows)
    header, rows, delimiter = {
        "newest first": (["When", "north", "south"], rows[::-1], ","),
        "dates": (["Date", "north", "south"], [[f"28/{when[5:]}/{when[:4]}", *rest] for when, *rest in rows], "\t"),
        "year and month": (
            ["Month", "Year", "north", "south"],
            [[w[5:], w[:4], *r] for w, *r in sorted(rows, key=lambda row: row[1])],
            ",",
        ),
        "semicolons": (
            ["month", "north", "south"],
            [[str(cell).replace(".", ",") for cell in row] for row in rows],
            ";",
        ),
        "index": (["", "t", "north", "south"], [[at, at + 1, *row[1:]] for at, row in enumerate(rows)], ","),
        "units": (["month", "north", "south"], [["", "m3/s", "hm3"], *rows], ","),
    }[layout]
    save("saved.csv", header, rows, delimiter)
    Path("saved.csv").write_text(f"Inflows in cubic metres\n\n{Path('saved.csv').read_text()}")
    with warnings.catch_warnings(action="error"):
        fit = fit_series("saved.csv")
    assert fit.columns == ("north", "south") and np.array_equal(fit.observed, fit_series("clean.csv").observed)


def test_a_row_for_each_year_is_one_series_and_a_summary_is_no_part_of_it():
    north = [row[1] for row in inflows(70)]
    years = [[2000 + at // 12, *north[at : at + 12]] for at in range(0, 70, 12)]
    header = ["Year", *(f"{date(2000, month, 1):%b}" for month in range(1, 13))]
    save("wide.csv", header, [*years[::-1], ["Mean", *[1] * 12]])
    with pytest.warns(PegscWarning, match="line 8 is a summary"):
        assert fit_series("wide.csv").observed[:, 0].tolist() == north
    save("wide.csv", header, years[:2] + years[3:])
    with pytest.raises(InputError, match="line 4: '2003' follows a gap"):
        fit_series("wide.csv")


@pytest.mark.parametrize(
    "change, words, complaint",
    [
        (lambda rows: rows[:20] + rows[21:], [], "line 22: '2001-10' follows a gap"),
        (lambda rows: [*rows, rows[-1]], [], "comes twice"),
        (lambda rows: [*rows[:9], [*rows[9][:2], ""], *rows[10:]], [], "line 11: a number is missing"),
        (lambda rows: rows[:4], [], "4 rows are too few"),
        (lambda rows: [[*row[:2], 7] for row in rows], [], "'south' never changes"),
        (lambda rows: [[*row[:2], -row[2]] for row in rows], ["--log"], "has no logarithm"),
        (list, ["--column", "nort"], "Did you mean 'north'"),
        (list, ["--seed", "1"], "--seed goes with --paths"),
        (list, ["farmer"], "Give just one"),
        (list, ["--branching", "1000,1000"], "past the limit"),
    ],
)
def test_series_that_are_refused(change, words, complaint, pegsc):
    save("in.csv", ["month", "north", "south"], change(inflows(48)))
    done = pegsc("tree", "--series", "in.csv", "--branching", "3", "--out", "tree.csv", *words)
    assert (done.status, Path("tree.csv").exists()) == (2, False) and complaint in done.err


def first_of(at):
    return date(2015 + at // 12, at % 12 + 1, 1)


@pytest.mark.parametrize(
    "titles, when",
    [
        (["month"], lambda at: [f"{first_of(at):%b %Y}"]),
        (["When"], lambda at: [f"{first_of(at):%b-%y}"]),
        (["Mes"], lambda at: [f"{first_of(at):%Y %B}"]),
        (["date"], lambda at: [f"{first_of(at):%d/%m/%Y}"]),
        (["date"], lambda at: [f"{first_of(at):%m/%d/%Y}"]),
        (["quarter"], lambda at: [f"{2005 + at // 4}Q{at % 4 + 1}"]),
        (["When"], lambda at: [f"Q{at % 4 + 1} {2005 + at // 4}"]),
        (["When"], lambda at: [f"{date.fromordinal(737_600 + 7 * at):%G-W%V}"]),
        (["Year", "Month"], lambda at: [first_of(at).year, f"{first_of(at):%B}"]),
        (["Year", "Quarter"], lambda at: [2005 + at // 4, f"Q{at % 4 + 1}"]),
        (["year", "month", "day"], lambda at: date.fromordinal(737_600 + 7 * at).timetuple()[:3]),
    ],
)
def test_every_way_to_name_a_period_orders_the_rows_and_shows_a_gap(titles, when):
    north = [row[1] for row in inflows(60)]
    rows = [[*when(at), value] for at, value in enumerate(north)]
    save("in.csv", [*titles, "north"], rows[40:] + rows[:40][::-1])
    with warnings.catch_warnings(action="error"):
        assert fit_series("in.csv").observed.T.tolist() == [north]
    save("in.csv", [*titles, "north"], rows[:20] + rows[21:])
    with pytest.raises(InputError, match="follows a gap|may be"):
        fit_series("in.csv")


@pytest.mark.parametrize("title, when", [("id", lambda at: 1950 + at), ("month", lambda at: at % 12 + 1)])
def test_a_column_that_counts_down_means_newest_first(title, when):
    north = [row[1] for row in inflows(60)]
    save("in.csv", [title, "north"], [[when(at), value] for at, value in enumerate(north)][::-1])
    assert fit_series("in.csv").observed.T.tolist() == [north]


def test_a_time_that_cannot_be_read_is_remarked_on():
    save("in.csv", ["period", "north"], [[f"FY{at}/H1", row[1]] for at, row in enumerate(inflows(30))])
    with pytest.warns(PegscWarning, match="'period' is not read as a time"):
        fit_series("in.csv")


def test_a_function_may_return_scipys_multivariate_normal():
    level = grow_tree(lambda path: stats.multivariate_normal([1, 2], [[4, -3], [-3, 9]]), [3], first=[0, 0]).levels[1]
    assert np.allclose(np.cov(level.values.T, aweights=level.probability, bias=True), [[4, -3], [-3, 9]])
