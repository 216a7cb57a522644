"""Written files, and the checks of outside solvers, as text."""

from pathlib import PurePath
from typing import TYPE_CHECKING

from ...errors import percent_text
from ..tables import counted, figure, printable, table

if TYPE_CHECKING:
    from ...solvers import Agreement, Check
    from ...writers import Written


def written_text(written: "Written") -> str:
    scales = (
        f"Multiply a solver's optimum by {written.objective_scale:g} for the objective, "
        f"and its variables by {written.amount_scale:g}"
    )
    if own := len(written.column_scales):
        scales += f", except that the header gives another factor for {own:,} of them"
    return "\n".join([*(f"wrote {file}" for file in written.files), f"{scales}."])


def agreement_text(agreement: "Agreement") -> str:
    if agreement.checks and agreement.checks[0].kind == "solution":
        return _solution_text(agreement, agreement.checks[0])
    listed = agreement.status == "listed"
    rows = [] if listed else [("pegsc", "", "", agreement.status, figure(agreement.objective, 9), "")]
    for made in agreement.checks:
        if made.kind != "checksum" or not made.agrees:
            file = "" if made.source == "written" else f"{made.source} {PurePath(made.file).name}"
            rows.append(
                (made.solver, made.format, file, made.status, figure(made.objective, 9), _remarks(made, listed))
            )
    header, align = ["solver", "format", "file", "status", "objective", ""], "<<<<><"
    shown = [at for at in range(len(header)) if at != 2 or any(row[2] for row in rows)]
    cells = [[row[at] for at in shown] for row in rows]
    text = table(cells, [header[at] for at in shown], "".join(align[at] for at in shown))
    if agreement.original_objective is not None:
        text += (
            f"\n\nIn the units that it was written from, the objective is {figure(agreement.original_objective, 9)}."
        )
    verdict = "\n".join([*map(printable, agreement.notes), _verdict(agreement)])
    return f"{text}\n\n{verdict}" if rows else verdict


def _solution_text(agreement: "Agreement", made: "Check") -> str:
    def estimate(value: float | None, error: float | None) -> str:
        return figure(value, 9) + (f" +- {figure(error, 2)}" if error else "")

    rows = [("feasible", {True: "yes", False: "no", None: "not known"}[agreement.feasible])]
    if agreement.worst_row:
        rows.append((f"worst miss, of {agreement.worst_row}", f"{agreement.violation:.3g}"))
    rows.append(("its objective", estimate(agreement.solution_objective, agreement.solution_error)))
    found = "the optimum" if agreement.status == "optimal" else f"pegsc's best ({agreement.status})"
    rows.append((found, estimate(agreement.objective, agreement.objective_error)))
    if agreement.original_objective not in (None, agreement.objective):
        rows.append(("  in the original units", figure(agreement.original_objective, 9)))
    if agreement.solution_gap is not None:
        rows.append(("worse by", percent_text(agreement.solution_gap) if agreement.solution_gap else "0"))
    origin = "a table" if made.solver == "table" else f"as {made.solver} writes it"
    verdict = f"{made.note.capitalize()}." if agreement.agree else "Not confirmed."
    return "\n\n".join([f"{made.file}, {origin}", table(rows), "\n".join([*agreement.notes, verdict])])


def _remarks(made: "Check", listed: bool) -> str:
    word = {True: "agrees", False: "DIFFERS", None: ""}[made.agrees]
    if listed and made.agrees is False and made.expected is not None:
        word += f" from {figure(made.expected, 9)}"
    word += {"solver": ", and is wrong", "pegsc": ", and pegsc is wrong", "file": ", as the file does", None: ""}[
        made.wrong
    ]
    return ": ".join(filter(None, (word, "read back, not an outside check" * (made.kind == "read-back"), made.note)))


def _verdict(agreement: "Agreement") -> str:
    if not agreement.agree:
        return (
            "Not checked."
            if agreement.agree is None and not any(map(_answered, agreement.checks))
            else "Not confirmed."
        )
    sources = [made.source for made in agreement.checks if made.agrees and made.kind == "outside"]
    verdict = f"Confirmed by {counted(len(sources), 'outside check')}"
    if "rewritten" in sources:
        own = sources.count("original")
        verdict += f", {own:,} of them on the original" if own else ", all on our rewriting: none read the original"
    sums = [made for made in agreement.checks if made.kind == "checksum"]
    verdict += f". Every checksum matches, of {len(sums):,}." if sums else "."
    if unsolved := sum(bool(made.note) for made in sums):
        verdict += (
            f" {counted(unsolved, 'file')} with no optimum listed {'was' if unsolved == 1 else 'were'} not solved."
        )
    return verdict


def _answered(made: "Check") -> bool:
    return made.kind == "outside" and made.status != "not checked"
