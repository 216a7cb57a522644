"""The entry point: gathers the commands, and turns errors into messages and exit statuses."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from itertools import takewhile
from typing import Annotated, Any

import typer

from ..errors import InputError, PegscError, PegscWarning
from ..files.text import reason_of
from .output import discard, remark
from .programs import exchanging, generating, solving
from .signals import ending_as_ctrl_c
from .treasury import buffer, deciding, drafting, flows, histories, replaying, tuning
from .treasury.history_options import spread_histories

app = typer.Typer(
    help="Generate, solve and check multistage stochastic programs, "
    "and keep a treasury's cash above its minimum while spare cash earns interest.",
    epilog="Start with: pegsc solve farmer",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (solving, exchanging, generating, tuning, drafting, deciding, replaying, buffer, histories, flows):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pegsc {version('pegsc')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _warning_printer() -> Callable[..., None]:
    """What prints each warning as one line, and only once."""
    once = cache(remark)
    return lambda message, *_where, **_named: once(f"warning: {message}")


@cache
def _commands() -> Any:
    """The commands, with no type shown beside the flags that take no value."""
    group: Any = typer.main.get_command(app)
    for command in (group, *group.commands.values()):
        for option in command.get_params(typer.Context(command, **(app.info.context_settings or {}))):
            if getattr(option, "is_flag", False):
                option.metavar = ""
    return group


def _warn_of_repeats(group: Any, words: list[str]) -> None:
    """A flag that takes one value keeps the last of several, which must not pass unremarked."""
    if words[0] not in group.commands:
        return
    given = Counter(word.partition("=")[0] for word in takewhile(lambda word: word != "--", words))
    for option in group.commands[words[0]].params:
        single = option.param_type_name == "option" and not (option.multiple or option.is_flag)
        if single and sum(given[flag] for flag in option.opts) > 1:
            remark(f"warning: {words[0]} takes one {option.opts[0]}, so only the last is used.")


def _misuse(error: Exception, words: Sequence[str]) -> str:
    message = getattr(error, "format_message", error.__str__)()
    own_flag = message.startswith("No such option") and any(word.endswith(".py") for word in words)
    remedy = "A model's own flags go after --." if own_flag else "See --help."
    return f"{message if message.endswith(('.', '?')) else message + '.'} {remedy}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0 done, 1 no acceptable answer, 2 bad input."""
    words = spread_histories(list(sys.argv[1:] if arguments is None else arguments)) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings(), ending_as_ctrl_c():
        warnings.simplefilter("default", PegscWarning)
        warnings.showwarning = _warning_printer()
        try:
            _warn_of_repeats(group := _commands(), words)
            return group(words, prog_name="pegsc", standalone_mode=False) or 0
        except typer.TyperException as error:
            message, status = _misuse(error, words), 2
        except PegscError as error:
            message, status = str(error), 2 if isinstance(error, InputError) else 1
        except MemoryError:
            message, status = "the machine ran out of memory. Try a smaller problem.", 1
        except OSError as error:
            message, status = f"{error.filename or 'the system refused'}: {reason_of(error)}.", 2
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
    remark(f"error: {' '.join(message.split())}")
    return status
