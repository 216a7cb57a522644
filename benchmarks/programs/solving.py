"""Whole commands against their peers: stock mpi-sppy, HiGHS's own solve, and writing as the tree grows.

python -m benchmarks.programs.solving
"""

import json
import math
import sys
import tempfile
import time
from typing import Any

from benchmarks.whole_commands import PEGSC, run, wide_instance
from pegsc.instances import load_instance
from pegsc.reports.tables import table

# Without this the expected utility is under the solver's tolerances, and the peer's answer is wrong.
OBJECTIVE_FACTOR = 1e7


def stock_mpi_sppy() -> dict[str, float]:
    """`wide-3125` as mpi-sppy's examples would state it: one Pyomo model a scenario, tied by its transfers."""
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils.sputils import create_nodenames_from_branching_factors

    from pegsc.models.cash.model import DAILY, cash_model

    instance = load_instance("wide-3125")
    terms, leaves, days = instance.terms, instance.scenario_tree().root.leaves, 6

    def scenario(name: str) -> Any:
        path = leaves[int(name.removeprefix("scen"))].path
        m = cash_model(days, terms.routes, penalised=True)
        m.opening_cash, m.opening_abroad, m.penalty = terms.opening_cash, terms.opening_abroad, terms.shortfall_penalty
        daily = {key: terms.daily(key, days) for key in DAILY} | {"shock": [node.values["flow"] for node in path]}
        for key, values in daily.items():
            m.component(key).store_values(dict(enumerate(map(float, values), 1)))
        m.utility.expr *= OBJECTIVE_FACTOR
        m._mpisppy_probability, m._mpisppy_node_list = math.prod(node.probability for node in path), []
        label, parent = "ROOT", None
        for day, (node, child) in enumerate(zip(path, path[1:], strict=False), 1):
            transfers = [m.invest[day], m.withdraw[day]]
            m._mpisppy_node_list.append(ScenarioNode(label, node.probability, day, 0, transfers, m, parent_name=parent))
            label, parent = f"{label}_{node.children.index(child)}", label
        return m

    names, nodes = [f"scen{at}" for at in range(len(leaves))], create_nodenames_from_branching_factors([5] * 5)
    form = ExtensiveForm({"solver": "highs"}, names, scenario, all_nodenames=nodes)
    form.solve_extensive_form()
    return {"objective": form.get_objective_value() / OBJECTIVE_FACTOR}


def highs_alone() -> dict[str, float]:
    """The seconds that HiGHS takes on `wide-78125`, once it holds the scaled LP."""
    from pegsc.models.scaling import in_units, natural_units
    from pegsc.solvers.extensive.compact import CompactSolver

    program = load_instance("wide-78125").tree_program()
    highs = CompactSolver(in_units(program, natural_units(program))).highs
    began = time.perf_counter()
    highs.run()
    return {"seconds": time.perf_counter() - began}


def solving() -> str:
    ours, stock = (
        run(*PEGSC, "solve", "wide-3125", "--json", repeats=3),
        run(sys.executable, "-m", __spec__.name, "stock"),
    )
    assert math.isclose(ours.result["objective"], stock.result["objective"], rel_tol=1e-6), (ours, stock)
    large = run(*PEGSC, "solve", "wide-78125", "--json", repeats=2)
    alone = min(run(sys.executable, "-m", __spec__.name, "highs").result["seconds"] for _ in range(2))
    rows = [
        ("wide-3125: pegsc solve", ours.seconds, ours.megabytes, f"{stock.seconds / ours.seconds:.1f} times faster"),
        ("wide-3125: stock mpi-sppy", stock.seconds, stock.megabytes, ""),
        ("wide-78125: pegsc solve", large.seconds, large.megabytes, f"{large.seconds / alone:.2f} times as long"),
        ("wide-78125: HiGHS's solve alone", alone, math.nan, ""),
    ]
    shown = [(name, round(seconds, 2), round(megabytes, 0), ratio) for name, seconds, megabytes, ratio in rows]
    return table(shown, ("", "seconds", "peak MB", "against the peer"))


def writing() -> str:
    """Each format's time, and what each added node costs since the row above. Linear growth keeps that level."""
    rows: list[list[object]] = []
    before = 0, [0.0, 0.0]
    with tempfile.TemporaryDirectory() as folder:
        for depth in (4, 6, 7):
            file, nodes = wide_instance(folder, depth), (5 ** (depth + 1) - 1) // 4
            command = (*PEGSC, "write", file, "--out", folder, "--json", "--format")
            times = [run(*command, format, repeats=2).seconds for format in ("smps", "mps")]
            rows.append([nodes])
            for now, then in zip(times, before[1], strict=True):
                rows[-1] += [round(now, 2), round(1e6 * (now - then) / (nodes - before[0])) if before[0] else None]
            before = nodes, times
    return table(rows, ("nodes", "smps, s", "µs a node", "mps, s", "µs a node"), ">")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps({"stock": stock_mpi_sppy, "highs": highs_alone}[sys.argv[1]]()))
    else:
        print(solving(), end="\n\n", flush=True)
        print(writing())
