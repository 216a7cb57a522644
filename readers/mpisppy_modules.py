"""A model module of mpi-sppy, called as its `generic_cylinders` would call it."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, PegscWarning
from ..models import Problem
from ..models.compiling.scenario_program import from_scenarios
from ..scenario_trees.levels import refuse_large
from .mpisppy_driver import driver_config


def module_problem(module: Any, name: str, flags: Sequence[str]) -> Problem:
    """The problem whose scenarios a module creates, given its own command-line flags."""
    cfg = _configured(module, name, flags)
    if hasattr(module, "get_mpisppy_helper_object"):
        module = module.get_mpisppy_helper_object(cfg)
    if hasattr(module, "consensus_vars_creator"):
        raise InputError(f"{name}: its consensus_vars_creator makes it a model for ADMM, which is not supported.")
    form = {
        "scenario_creator": module.scenario_creator,
        "scenario_creator_kwargs": module.kw_creator(cfg) if hasattr(module, "kw_creator") else {},
        "all_scenario_names": _scenario_names(module, name, cfg),
    }
    if hasattr(module, "ef_dict_callback"):
        form = _called_back(module, name, cfg, form)
    creator, keywords = form["scenario_creator"], form["scenario_creator_kwargs"] or {}
    return from_scenarios(name, ((own, creator(own, **keywords)) for own in form["all_scenario_names"]))


def _called_back(module: Any, name: str, cfg: Any, form: dict[str, Any]) -> dict[str, Any]:
    """What the extensive form is made of, after the module's last word on it."""
    form = form | {"options": {"solver": None}, "solver_options": {}, "extensions": None, "extension_kwargs": None}
    form |= {"all_nodenames": None, "scenario_denouement": getattr(module, "scenario_denouement", None)}
    module.ef_dict_callback(form, cfg)
    if form["extensions"] is not None:
        raise InputError(f"{name}: its ef_dict_callback adds extensions, which may change the model. Leave them out.")
    if form["solver_options"]:
        warnings.warn(f"{name}: the solver options of its ef_dict_callback are not used.", PegscWarning, stacklevel=1)
    return form


def _configured(module: Any, name: str, flags: Sequence[str]) -> Any:
    """The module's own options and the size of its tree, among all the driver's, which it may read too."""
    own, added = list[str](), list[str]()

    def add_own(cfg: Any) -> None:
        before = set(cfg)
        if hasattr(module, "inparser_adder"):
            module.inparser_adder(cfg)
        for key, add in (("num_scens", cfg.num_scens_optional), ("branching_factors", cfg.add_branching_factors)):
            if key not in cfg:
                added.append(key)
                add()
        own.extend(key for key in cfg if key not in before)
        if {"-h", "--help"} & set(flags):
            raise InputError(f"{name} takes the flags {_listed(own)}.")

    cfg, given = driver_config(
        _with_one_list(flags), lambda cause: f"{name}: {cause}. Its flags go after --, and are {_listed(own)}.", add_own
    )
    cfg.module_name = cfg.module_name or name.removesuffix(".py")
    for key in (key for key in added if cfg[key] is None):
        # A module may add this itself, which fails if it is there.
        del cfg[key]
    for key in sorted(given.difference(own)):
        message = f"{name}: {_listed([key])} is a flag of mpi-sppy's own command line. Only the model sees it."
        warnings.warn(message, PegscWarning, stacklevel=1)
    return cfg


def _listed(keys: Sequence[str]) -> str:
    return ", ".join(f"--{key.replace('_', '-')}" for key in keys)


def _with_one_list(flags: Sequence[str]) -> list[str]:
    """mpi-sppy wants the branching factors as one word, in quotes. They are taken without those too."""
    words: list[str] = []
    for word in flags:
        if word.isdigit() and words[-2:-1] == ["--branching-factors"]:
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _scenario_names(module: Any, name: str, cfg: Any) -> list[str]:
    if not hasattr(module, "scenario_names_creator"):
        raise InputError(f"{name}: it has no scenario_names_creator(num_scens), which mpi-sppy needs too. Add one.")
    factors, count = cfg.get("branching_factors"), cfg.get("num_scens")
    if factors and count not in (None, count := math.prod(factors)):
        raise InputError(f"{name}: its branching factors make {count:,} scenarios. Leave out --num-scens.")
    if count is not None:
        refuse_large(name, count + 1, count, "Ask for fewer.")
    try:
        names = list(module.scenario_names_creator(count))
    except TypeError:
        if count is not None:
            raise
        remedy = "After --, give --num-scens 3 or the like, or for more stages --branching-factors 3 2"
        raise InputError(f"{name}: nothing says how many scenarios it has. {remedy}.") from None
    if len(set(names)) < len(names):
        raise InputError(f"{name}: scenario_names_creator gives two scenarios one name. Give each its own.")
    if count is not None and len(names) != count:
        message = f"{name}: {count:,} scenarios were asked for, but it names {len(names):,}, and those are used."
        warnings.warn(message, PegscWarning, stacklevel=1)
    return names
