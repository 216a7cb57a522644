"""A review of the minimum as text, as JSON and as a plot."""

import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ...files.text import PathLike
from ..tables import counted, figure, table

if TYPE_CHECKING:
    from ...policies.tasks.buffers import Buffer


def buffer_data(review: "Buffer") -> dict[str, Any]:
    keys = ("buffer", "minimum", "yearly_cost", "risk", "delay", "minimum_risk", "yearly_rate", "with_credit")
    pairs = zip(review.risks.tolist(), review.buffers.tolist(), strict=True)
    return {key: getattr(review, key) for key in keys} | {
        "breach_rate": review.breaches and review.breaches.rate,
        "breaches": review.breaches and asdict(review.breaches),
        "curve": [{"risk": risk, "buffer": held, "yearly_cost": held * review.yearly_rate} for risk, held in pairs],
    }


def buffer_text(review: "Buffer") -> str:
    rows = [
        ("buffer", figure(review.buffer, 3), f"should run out on {_percent(review.risk)} of days"),
        ("minimum", figure(review.minimum), f"should run out on {_share(review.minimum_risk)} of days"),
        ("yearly cost", figure(review.yearly_cost, 3), "the interest lost on the minimum above the buffer"),
    ]
    notes = [
        f"The buffer covers the worst net outflow in the {counted(review.delay, 'day')} that a withdrawal takes, "
        f"by the {review.model.kind} model."
        + " Scheduled payments can be funded ahead, so only what they may take beyond the plan counts."
        * review.without_scheduled
        + " The minimum is under the buffer." * (review.minimum < review.buffer and review.with_credit is None)
    ]
    if review.with_credit is not None:
        held = f"only {figure(review.with_credit, 3)}" if review.with_credit else "none"
        notes.append(
            f"Credit arrives sooner than a withdrawal. While {figure(review.buffer - review.with_credit, 3)} of it is "
            f"unused, cash needs to hold {held} of the buffer."
        )
    if tested := review.breaches:
        notes.append(
            f"Out of sample, on the {tested.days:,} days from {tested.first}, a buffer set every {tested.review} days "
            f"from earlier ones was breached on {tested.of_buffer:,}: {_percent(tested.rate)}, where "
            f"{_percent(review.risk)} was asked for. The minimum was breached on {tested.of_minimum:,}."
        )
    return "\n\n".join([table(rows, align="<><"), *(textwrap.fill(note, 100) for note in notes)])


def plot_buffer(review: "Buffer", path: PathLike) -> None:
    """Draw the interest lost in a year on each buffer, against the share of days on which it runs out."""
    from matplotlib.ticker import FuncFormatter

    from ..figures import BLUE, GREY, ORANGE, plot_file

    rate = review.yearly_rate
    with plot_file(path, 8, 4.8) as drawing:
        axes = drawing.subplots()
        axes.plot(review.risks, review.buffers * rate, color=BLUE, label="Buffer")
        chosen = f"At {_percent(review.risk)}: {figure(review.buffer, 3)}"
        axes.plot(review.risk, review.buffer * rate, "o", color=ORANGE, label=chosen)
        axes.axhline(review.minimum * rate, color=GREY, linestyle="--", label=f"Minimum: {figure(review.minimum)}")
        axes.set(xscale="log", title="What safety costs", ylabel="Interest lost in a year on the cash held")
        axes.set_xlabel("Share of days on which it runs out before a withdrawal lands")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: _percent(share)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda cost, _: figure(round(cost, 12))))
        axes.update_datalim([(review.risk, 0)])
        axes.autoscale_view()
        drawing.legend(loc="outside lower center", ncols=3)


def _percent(share: float) -> str:
    return f"{figure(100 * share, 3)}%"


def _share(share: float) -> str:
    """A simulated share, which is not shown as more exact than it is."""
    return f"{figure(100 * share, 2)}%" if share >= 1e-4 else "under 0.01%"
