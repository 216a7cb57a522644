"""Today's decision as one HTML page that needs no other file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ...files.text import PathLike
from ...files.writing import write_text
from ...policies import Decision
from ...policies.tasks.morning.alerts import ActionWarning
from ..figures import styled_figure
from ..pages import embedded, template
from ..tables import printable
from .plots import any_script, draw_outlook, draw_past_weeks
from .text import policy_sentence
from .wording import Wording, long_date, short_date
from .workbook import week_lines

_TEMPLATE = Path(__file__).parent / "templates" / "morning.html"
_ROWS_SHOWN = 15
_WIDE, _NARROW = 9.2, 3.9


def write_page(decision: Decision, path: PathLike, warnings: Sequence[Warning] = ()) -> None:
    """Write the order, the outlook and the look back. Of the `warnings`, those that call for action come first."""
    words, morning, past = Wording(decision), decision.morning, decision.past_weeks()
    filters: dict[str, Callable[..., str]] = {
        "money": words.money,
        "about": words.about,
        "long_date": long_date,
        "short_date": short_date,
        "printable": printable,
    }
    actions = [str(warning) for warning in warnings if isinstance(warning, ActionWarning)]
    page = template(_TEMPLATE, filters).render(
        decision=decision,
        morning=morning,
        terms=words.terms,
        words=words,
        actions=actions + [words.funding_need] * bool(words.funding_need),
        remarks=[str(warning) for warning in warnings if not isinstance(warning, ActionWarning)],
        what_if=decision.what_if and Wording(decision.what_if),
        week_lines=week_lines,
        coming=[item for item in decision.payments if not item.waiting],
        outlook_plot=decision.weeks and _images(5.6, 5.8, partial(draw_outlook, decision=decision)),
        past=past,
        past_plot=past and _images(2.8, 3.2, partial(draw_past_weeks, weeks=past)),
        rows=morning.history.entries[-_ROWS_SHOWN:][::-1],
        policy=policy_sentence(decision),
    )
    write_text(path, page)


def _images(wide: float, narrow: float, draw: Callable[[Figure], None]) -> dict[str, str]:
    """One drawing for a desk and one for a phone, of these heights. Their letters are outlines, and never markup."""
    images = {}
    for name, size in (("wide", (_WIDE, wide)), ("narrow", (_NARROW, narrow))):
        style = matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "pegsc"})
        with any_script(), style, styled_figure(*size) as figure:
            draw(figure)
            images[name] = embedded(figure, "svg")
    return images
