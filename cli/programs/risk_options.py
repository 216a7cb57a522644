"""The flags that make any problem averse to risk."""

from typing import Annotated

from typer import Option

Cvar = Annotated[
    float | None,
    Option(metavar="A", help="Optimise the mean of the worst 1 - A of the scenarios' totals, as in 0.95."),
]
CvarWeight = Annotated[
    float | None,
    Option(metavar="W", help="Give --cvar this weight, and the mean of all scenarios the rest.", show_default="1"),
]
