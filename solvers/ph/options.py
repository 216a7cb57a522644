"""What a user may ask of progressive hedging and of mpi-sppy's driver. Nothing heavy is imported here."""

import math
import shlex
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ...errors import InputError, suggest

if TYPE_CHECKING:
    from ..choosing import Request

BOUND_SPOKES = ("lagrangian", "subgradient", "reduced-costs", "fwph")
INCUMBENT_SPOKES = ("xhatshuffle", "xhatxbar")
SPOKES = (*BOUND_SPOKES, *INCUMBENT_SPOKES, "ph-dual", "relaxed-ph", "ph-xfeas-spoke")
RHO_SETTERS = ("sep", "coeff", "sensi", "grad")
_OURS = {
    "--rel-gap": ("gap", float),
    "--max-iterations": ("iterations", int),
    "--time-limit": ("time_limit", float),
    "--default-rho": ("rho", float),
    "--scenarios-per-bundle": ("per_bundle", int),
}
"""The driver's flags that mean what one of ours does, and are taken as that one."""


class HedgingOptions(NamedTuple):
    """`mip_gap` is the subproblems' relative gap. `flags` are the rest of the words for mpi-sppy's driver."""

    spokes: tuple[str, ...] = ()
    rho_setter: str | None = None
    mip_gap: float | None = None
    per_bundle: int | None = None
    flags: tuple[str, ...] = ()

    @property
    def given(self) -> list[str]:
        """The names of our own flags that these came from."""
        names = ("spoke", "rho", "mip-gap", "mpisppy", "mpisppy")
        return [name for name, value in zip(names, self, strict=True) if value not in (None, ())]

    @property
    def cylinders(self) -> int:
        return 1 + len(self.spokes)


def with_hedging(
    request: "Request", rho: float | str | None, spokes: Iterable[str], mip_gap: float | None, mpisppy: str | None
) -> "Request":
    """The request with these options. `rho` is a number, or the name of one of mpi-sppy's rho setters."""
    if mip_gap is not None and not 0 <= mip_gap < math.inf:
        raise InputError(f"--mip-gap must be a finite number, 0 or more, not {mip_gap:g}.")
    names = [_spoke(name) for text in ([spokes] if isinstance(spokes, str) else spokes) for name in _names(text)]
    setters, flags, ours = list[str](), list[str](), dict[str, float]()
    if rho is not None:
        try:
            request = replace(request, rho=float(rho))
        except ValueError:
            setters.append(_setter(str(rho)))
    words = iter(_words(mpisppy or ""))
    for word in words:
        flag, joined, value = word.partition("=")
        if flag in _OURS:
            ours[_OURS[flag][0]] = _number(flag, value if joined else next(words, ""), request)
        elif word.startswith("--") and word[2:] in SPOKES:
            names.append(word[2:])
        elif word in [f"--{name}-rho" for name in RHO_SETTERS]:
            setters.append(_setter(word))
        else:
            flags.append(word)
    if len(set(setters)) > 1:
        raise InputError(f"{' and '.join(dict.fromkeys(setters))} both set rho. Give one of them.")
    if "grad" in setters and not set(names) & set(INCUMBENT_SPOKES):
        # Its gradients are taken at a spoke's incumbent.
        names.append("xhatshuffle")
    if (per_bundle := ours.pop("per_bundle", None)) is not None and (per_bundle < 1 or request.bundles):
        raise InputError("--scenarios-per-bundle must be 1 or more, and does not go with --bundles.")
    options = tuple(dict.fromkeys(names)), next(iter(setters), None), mip_gap, per_bundle and int(per_bundle)
    return replace(request, hedging=HedgingOptions(*options, tuple(flags)), **ours)  # type: ignore[arg-type]


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split() or [text]


def _plain(name: str) -> str:
    return name.strip().lower().replace("_", "-").lstrip("-")


def _spoke(name: str) -> str:
    if _plain(name) not in SPOKES:
        raise InputError(f"--spoke {name!r} is not one of mpi-sppy's spokes. {suggest(_plain(name), SPOKES)}")
    return _plain(name)


def _setter(name: str) -> str:
    if (setter := _plain(name).removesuffix("-rho")) not in RHO_SETTERS:
        raise InputError(f"--rho takes a number or a rho setter ({', '.join(RHO_SETTERS)}), not {name!r}.")
    return setter


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"--mpisppy cannot be split into words: {str(error).lower()}.") from None


def _number(flag: str, text: str, request: "Request") -> float:
    field, kind = _OURS[flag]
    try:
        number = float(text) if kind is float else int(text)
    except ValueError:
        raise InputError(f"--mpisppy: {flag} takes a {'whole ' * (kind is int)}number, not {text!r}.") from None
    if getattr(request, field, None) not in (None, number):
        raise InputError(f"--mpisppy's {flag} and --{field.replace('_', '-')} differ. Give one of them.")
    return number
