"""The options of mpi-sppy's generic driver, parsed as it would, but without its printing, its exits or its files."""

import contextlib
import io
import logging
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NoReturn

from ..errors import InputError

# mpi-sppy greets as it loads.
with contextlib.redirect_stdout(io.StringIO()):
    from mpisppy import log
    from mpisppy.utils.config import Config


def driver_config(
    flags: Sequence[str], complaint: Callable[[str], str], add_own: Callable[[Any], None] = lambda _cfg: None
) -> tuple[Any, set[str]]:
    """The `cfg` that mpi-sppy's driver makes of some flags, and the keys that they set.

    `complaint` makes the message for bad flags from its cause, and `add_own` adds a module's options.
    """

    def refuse(cause: str) -> NoReturn:
        raise InputError(complaint(" ".join(cause.split()).rstrip(".")))

    def parse(cfg: Any, _program: str) -> None:
        parser = cfg.create_parser("mpi-sppy")
        parser.error, parser.print_help = refuse, lambda: refuse("see mpi-sppy's manual for its flags")
        cfg.import_argparse(parser.parse_args(flags))

    with without_log_files(), contextlib.redirect_stdout(io.StringIO()), _replaced(Config, "parse_command_line", parse):
        from mpisppy.generic.parsing import parse_args

        try:
            cfg = parse_args(SimpleNamespace(inparser_adder=add_own))
        except ValueError as error:
            refuse(str(error))
    return cfg, {value.name() for value in cfg.user_values()}


def without_log_files() -> contextlib.AbstractContextManager[None]:
    """Several of mpi-sppy's modules open a log file in the working folder as they load."""
    return _replaced(log, "setup_logger", lambda name, *_, **__: logging.getLogger(name).setLevel(logging.CRITICAL))


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)
