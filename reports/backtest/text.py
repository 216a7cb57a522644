"""A backtest as text for the terminal, and the sentences that its page shares."""

from ...policies.tasks.backtesting.results import Backtest, Gain, Record
from ..policies.text import paragraphs, percent, prose
from ..tables import column, counted, figure, table

_WINDOWS_SHOWN = 60


def backtest_text(result: Backtest) -> str:
    ranking = result.ranking
    amounts = column([*(each.regret for each in ranking), *(each.regret_error for each in ranking)], 4)
    fees = column((each.fees for each in ranking), 4)
    rows = [
        (
            record.name,
            *amounts[at :: len(ranking)],
            percent(record.mean_gap),
            percent(record.max_gap),
            record.bad_windows,
            record.bad_days,
            record.transfers,
            fees[at],
        )
        for at, record in enumerate(ranking)
    ]
    header = ("policy", "regret", "+- at 95%", "mean gap", "max gap", "bad windows", "bad days", "transfers", "fees")
    first, last = result.dates[0], result.dates[-1]
    span = f"{counted(result.windows, 'window')} of {counted(result.days, 'day')}, from {first} to {last}."
    notes = prose(tuning_sentence(result), unavoidable_sentence(result), *result.notes)
    best = best_safe(result) or result.contenders[0]
    finding = prose(_unsafe_sentence(result), yearly_sentence(result, best), shortfall_sentence(result, best))
    return paragraphs(span, table(rows, header), _best_by_window(result) if result.models else "", finding, notes)


def tuning_sentence(result: Backtest) -> str:
    if not any(record.calibrations for record in result.policies):
        return ""
    aim = f"for a risk of {100 * result.risk:g}%" if result.risk < 1 else "with no risk limit"
    again = f", and again after every {counted(result.refit, 'window')}" if result.refit else ""
    model = "each model" if result.models else f"the {result.model} model"
    return f"Parameters with no value were tuned {aim} on {model} before the first window{again}."


def unavoidable_sentence(result: Backtest) -> str:
    if not result.unavoidable:
        return ""
    return f"In {counted(result.unavoidable, 'window')} no policy could have kept the minimum."


def in_money(result: Backtest, amount: float, digits: int = 3) -> str:
    return f"{currency_of(result)} {figure(amount, digits)}".lstrip()


def currency_of(result: Backtest) -> str:
    return result.terms.currency or result.history.currency


def gain_text(result: Backtest, gain: Gain) -> str:
    """As in `EUR 1,200 more (give or take 300)`."""
    error = f" (give or take {figure(gain.error, 2)})" if gain.error else ""
    return f"{in_money(result, abs(gain.mean))} {'less' if gain.mean < 0 else 'more'}{error}"


def yearly_sentence(result: Backtest, record: Record) -> str:
    rivals = {"doing nothing": result.yearly(record.over_idle), "your own transfers": result.yearly(record.over_own)}
    gains = [
        f"{gain_text(result, gain)} than {rival}" if any(gain) else f"the same as {rival}"
        for rival, gain in rivals.items()
        if gain
    ]
    costs = "fees and the cost of credit" if result.terms.credit else "fees"
    return f"In a year, after {costs}, {record.name} would have earned {', and '.join(gains)}."


def shortfall_sentence(result: Backtest, record: Record) -> str:
    """How often cash fell short, and how doing nothing fares if that is worse."""
    days, floor = (
        counted(len(result.dates), "day"),
        "the overdraft's limit" if result.terms.overdraft else "the minimum",
    )
    said = f"Cash kept within {floor} on all {days}." if result.terms.overdraft else f"Cash kept {floor} on all {days}."
    if record.bad_days:
        deepest = in_money(result, record.deepest_shortfall)
        said = f"Cash fell short of {floor} on {record.bad_days:,} of {days}, by at most {deepest}."
    if result.bad_if_idle <= record.bad_windows:
        return said
    windows = f"{result.bad_if_idle:,} of {counted(result.windows, 'window')}"
    charged = "is charged only the credit's rate" if result.terms.credit else "is not charged"
    return f"{said} Doing nothing breaks {floor} in {windows}, and {charged} for that here."


def best_safe(result: Backtest) -> Record | None:
    return next((record for record in result.contenders if not result.unsafe(record)), None)


def _unsafe_sentence(result: Backtest) -> str:
    if not (names := [record.name for record in result.contenders if result.unsafe(record)]):
        return ""
    return f"Too many windows were bad for a risk of {100 * result.risk:g}% under {', '.join(names)}."


def _best_by_window(result: Backtest) -> str:
    best = result.best[:_WINDOWS_SHOWN]
    regrets = column((record.runs[at].regret for at, record in enumerate(best)), 4)
    rows = zip(result.dates[:: result.days], (record.name for record in best), regrets, strict=False)
    rest = f"\n.. and {result.windows - len(best):,} more, which --json gives." * (result.windows > len(best))
    return table(rows, ("window from", "best", "regret"), "<<") + rest
