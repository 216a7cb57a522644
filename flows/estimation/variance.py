"""Estimating the size and shape of a model's shocks."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...histories.history import History
from ...scenario_trees.shocks import Empirical, StudentT
from ...support.arrays import Floats
from ..model import Garch
from ..results import Estimate, Estimated
from ..state import before_history
from .likelihood import VarianceFit, fit_variance
from .spreads import calendar_spreads
from .tails import with_pareto_tails

# Past this, the long-run variance is a ratio of two numbers near zero, and the sample's own is a better guide.
_TRUSTED_PERSISTENCE = 0.99
# With fewer degrees of freedom, a Student-t fit to skewed or mostly idle days misjudges their variance severalfold.
_FAIR_DEGREES = 4
# A sample of n days cannot tell more degrees of freedom than this times the root of n from any number at all.
_MOST_DEGREES = 1.1
# The scores of skewness within which a symmetric distribution is fair. A long tail of outflows is the costly mistake.
_SYMMETRIC = -1.0, 2.5
# Half of the 95% point of chi-squared with two degrees of freedom, for alpha and beta.
_GARCH_GAIN = 3.0
# On fewer days with a flow, a few large ones pass for clustering, and GARCH then forecasts almost no variance.
_GARCH_DAYS = 200
# Against the bound alpha + beta <= 1, the optimiser often cannot reach its usual tolerance of 1e-6 in log-likelihood.
_RETRIES = ((1e-5, None), (1e-4, None), (1e-4, (0.02, 0.08, 0.9)), (1e-4, (0.001, 0.05, 0.94)))


def spread(errors: Floats, history: History) -> float:
    """The root mean square of what a model leaves unexplained."""
    if (size := math.sqrt(np.mean(errors**2))) <= 1e-7 * history.flows.std():
        raise InputError(
            f"{history.source}: the flows follow an exact pattern, so there are no shocks to fit. Check the column."
        )
    return size


def with_variance(mean: Estimated, history: History, shocks: str, with_errors: bool, pareto: bool) -> Estimated:
    """Complete a fitted mean. `shocks` may also be t-if-fair, which is empirical for skewed or wild errors.

    With `pareto`, which goes with a statement's texts, empirical shocks reach beyond the sample.
    Those that are only skewed always do.
    """
    model, skipped = mean.model, len(mean.model.ar)
    errors = history.flows - before_history(model, history).follow(history)[1]
    if model.kind == "calendar" and spread(errors[skipped:], history):
        model = replace(
            model, spreads=calendar_spreads(errors[skipped:], history.dates[skipped:], model.calendar, pareto)
        )
    factors = before_history(model, history).spreads(history.dates) if model.spreads else np.ones(len(history))
    scale = spread((errors / factors)[skipped:], history)
    scaled = (errors / factors)[skipped:] / scale
    short = model.kind == "calendar" and np.count_nonzero(history.flows) < _GARCH_DAYS
    kind = "normal" if short else model.kind
    result = _chosen(scaled, kind, shocks.startswith("t"), with_errors)
    if shocks == "t-if-fair":
        wild, skewed = result.coefficients["nu"].value < _FAIR_DEGREES, not _is_symmetric(scaled)
        if wild or skewed:
            result, shocks, pareto = _chosen(scaled, kind, False, with_errors), "empirical", pareto or not wild
    sizes, wider = result.coefficients, 1.0
    if shocks == "t-if-fair" and sizes["nu"].value > (most := _MOST_DEGREES * math.sqrt(len(scaled))):
        sizes = sizes | {"nu": Estimate(most, math.nan)}
    if shocks == "empirical":
        standard = scaled / np.sqrt(result.variances)
        shape, wider = with_pareto_tails(standard / standard.std()) if pareto else (Empirical.of(standard), 1.0)
        model, scale = replace(model, shocks=shape), scale * wider
    if "omega" in sizes:
        found = {"omega": sizes["omega"].scaled(scale**2), "alpha": sizes["alpha"], "beta": sizes["beta"]}
        garch = Garch(*(max(size.value, 0.0) for size in found.values()))
        sigma = garch.long_run_sd if garch.persistence < _TRUSTED_PERSISTENCE else scale
        model = replace(model, garch=garch, sigma=sigma)
    else:
        sigma, widening = math.sqrt(sizes["sigma2"].value), _widening(mean, len(scaled)) if short else 1.0
        found = {"sigma": Estimate(sigma, sizes["sigma2"].error / (2 * sigma)).scaled(scale * widening)}
        model = replace(model, sigma=found["sigma"].value)
    variances = np.concatenate([np.full(skipped, model.sigma**2), result.variances * scale**2]) * factors**2
    found |= {f"spread_{name}": Estimate(factor, math.nan) for name, factor in model.spreads.items()}
    if "nu" in sizes:
        model, found["degrees"] = replace(model, shocks=StudentT(sizes["nu"].value)), sizes["nu"]
    converged = mean.converged and result.converged
    return Estimated(model, mean.parameters | found, converged, mean.problems, errors, variances)


def _is_symmetric(errors: Floats) -> bool:
    """A test of the sample's skewness, in its standard errors under normality."""
    centred = errors - errors.mean()
    return bool(_SYMMETRIC[0] < np.mean(centred**3) / centred.std() ** 3 / math.sqrt(6 / len(errors)) < _SYMMETRIC[1])


def _widening(mean: Estimated, days: int) -> float:
    """How much larger a forecast's errors are than the fit's own: Akaike's final prediction error.

    A term counts twice, since it was chosen from the same days that gave it its size. The constant counts once.
    """
    spent = 2 * len(mean.parameters) - 1
    return math.sqrt((days + spent) / (days - spent))


def _chosen(errors: Floats, kind: str, student: bool, with_errors: bool) -> VarianceFit:
    """The published forms fix their variance. `calendar` has GARCH only where a likelihood-ratio test asks for it."""
    fitted = partial(fit_variance, errors, student=student, with_errors=with_errors)
    if kind in ("normal", "sarima"):
        return fitted(garch=False)
    moving = fitted(garch=True)
    for tolerance, start in _RETRIES:
        if not moving.converged:
            again = fitted(garch=True, tolerance=tolerance, start=start and np.array([*start, *[8.0] * student]))
            outside = moving.coefficients["alpha"].value + moving.coefficients["beta"].value > 1
            if again.converged and (outside or not again.likelihood < moving.likelihood - 0.1):
                moving = again
    if kind != "calendar":
        return moving
    constant = fitted(garch=False)
    # Under a normal likelihood, heavy tails inflate the ratio by this factor (Foutz and Srivastava 1977).
    inflation = 1.0 if student else max((np.mean((errors**2 / moving.variances) ** 2) - 1) / 2, 1.0)
    return moving if moving.likelihood > constant.likelihood + inflation * _GARCH_GAIN else constant
