"""The hub and its spokes, as mpi-sppy's generic driver sets them up from its flags."""

from types import SimpleNamespace
from typing import Any

from mpisppy import MPI
from mpisppy.extensions.fixer import Fixer_tuple
from mpisppy.generic.extensions import configure_extensions
from mpisppy.generic.hub import build_hub_dict
from mpisppy.generic.spokes import build_spoke_list
from mpisppy.utils import cfg_vanilla
from mpisppy.utils.proper_bundler import ProperBundler

from ...errors import InputError
from ...models.extensive import copies
from ...models.program import StochasticProgram
from ...readers.mpisppy_driver import driver_config
from ..outside.backend import PyomoSolver
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.task import Settings
from .bundling import Split
from .options import SPOKES

if not MPI.haveMPI:
    # The hub's modules name this class in their annotations, and mpi-sppy's stand-in for MPI lacks it.
    MPI.Comm = type(MPI.COMM_WORLD)

_MOST_QUADRATIC_COLUMNS = 2500
_ITERATIONS_TO_FIX = 5
_INSTEAD = {
    "EF": "Use --method ef",
    "lshaped_hub": "Use --method benders",
    "xhatlshaped": "It serves only the L-shaped hub. Use --spoke xhatshuffle",
    "cvar": "Use pegsc's own --cvar",
    "abs_gap": "Use --gap",
    "solver_name": "Use --solver",
    "solution_base_name": "Use --out",
    "write_xhat_file": "Use --out",
    "module_name": "Name the problem as for any solve",
}
_ELSEWHERE = ("APH", "_hub", "admm", "pickle", "mmw_", "cc_", "EF_", "write_scenario", "rank_ratio", "try_feasible")
"""Parts of the names of flags for what the driver does beside progressive hedging on cylinders of one size."""
_OTHER_HUBS_TAKEN = ("ph_primal_hub", "subgradient_hub", "intra_hub_conv_thresh")


def configured(program: StochasticProgram, split: Split, settings: Settings, solver: PyomoSolver) -> Any:
    """The driver's `cfg`: the user's flags, and our defaults for the rest. Bad flags raise InputError."""
    options = settings.hedging
    words = [*options.flags, *(f"--{name}" for name in options.spokes)]
    words += [f"--{options.rho_setter}-rho"] if options.rho_setter else []
    cfg, given = driver_config(words, lambda cause: f"--mpisppy: {cause}.")
    for key in given:
        flag = f"--{key.replace('_', '-')}"
        if key in _INSTEAD or (any(part in key for part in _ELSEWHERE) and key not in _OTHER_HUBS_TAKEN):
            remedy = _INSTEAD.get(key, "Run mpi-sppy's own command line on pegsc.solvers.cylinders for that")
            raise InputError(f"--mpisppy does not take {flag}. {remedy}.")
        if flag[2:] in SPOKES and flag[2:] not in options.spokes:
            raise InputError(f"--mpisppy: write {flag} in full, or give it as --spoke {flag[2:]}.")
        if key == "max_stalled_iters" and not options.spokes:
            raise InputError(f"--mpisppy's {flag} watches the spokes' bounds. Add a --spoke.")
    integer = bool(program.core.integer.any())
    # HiGHS solves no quadratic program with integers, and its time grows with the square of a subproblem's size.
    large = len(copies(program, program.core.column_stage)) > _MOST_QUADRATIC_COLUMNS * len(split.members)
    defaults = {
        "solver_name": solver.name,
        "max_iterations": 2**31,
        "max_stalled_iters": 2**31,
        "intra_hub_conv_thresh": -1.0,
        "turn_off_names_check": True,
        "linearize_proximal_terms": integer or large or not solver.quadratic,
        "linearize_binary_proximal_terms": integer,
        "proximal_linearization_tolerance": 1e-4,
        "sep_rho": integer and settings.rho is None and not options.rho_setter,
        "fixer": integer,
        # These spokes send the weights, so the hub must not.
        "ph_primal_hub": bool({"ph-dual", "relaxed-ph"} & set(options.spokes)),
    }
    for key in defaults.keys() - given:
        cfg[key] = defaults[key]
    return cfg


def cylinders(cfg: Any, scenarios: Scenarios, names: list[str], creator: Any) -> list[dict[str, Any]]:
    """What makes the hub, and then each spoke. The search stops the hub, so it has no gap of its own."""
    beans = (cfg, creator, lambda *_denouement: None, names)
    hub = build_hub_dict(cfg, beans, {}, None, scenarios.all_node_names, _converger(cfg))
    configure_extensions(hub, SimpleNamespace(id_fix_list_fct=_to_fix), cfg)
    if cfg.reduced_costs:
        cfg_vanilla.add_reduced_costs_fixer(hub, cfg)
    hub["hub_kwargs"]["options"] = {"max_stalled_iters": cfg.max_stalled_iters}
    return [hub, *build_spoke_list(cfg, beans, {}, None, scenarios.all_node_names)]


def _converger(cfg: Any) -> Any:
    from mpisppy.generic.decomp import _get_converger

    return _get_converger(cfg)


def _to_fix(model: Any) -> tuple[list[Any], list[Any]]:
    """For mpi-sppy's fixer: nothing at first, and then an integer once all subproblems have long agreed on it."""
    integers = [x for x in model._mpisppy_data.nonant_indices.values() if x.is_integer()]
    return [], [Fixer_tuple(x, th=1e-3, nb=_ITERATIONS_TO_FIX) for x in integers]


def subproblem_creator(scenarios: Scenarios, split: Split, cfg: Any) -> tuple[list[str], Any]:
    """The names and the creator of what mpi-sppy solves: the scenarios, or its own proper bundles of them."""
    module = SimpleNamespace(
        scenario_creator=scenarios.create,
        scenario_names_creator=lambda count, start=0: scenarios.names[start : start + count],
        kw_creator=lambda _config: {},
    )
    bundler = ProperBundler(module)
    cfg.quick_assign("num_scens", int, scenarios.count)
    options = bundler.kw_creator(cfg)
    names = [f"Bundle_{run[0]}_{run[-1]}" if len(run) > 1 else scenarios.names[run[0]] for run in split.members]
    return names, lambda name: bundler.scenario_creator(name, **options)
