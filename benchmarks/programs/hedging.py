"""Progressive hedging to a 1% gap on a cash tree of 625 scenarios, on one rank and two, beside the compact form.

python -m benchmarks.programs.hedging

Times are of the whole command. Memory is the peak of the largest rank.
"""

import tempfile

from benchmarks.whole_commands import PEGSC, run, wide_instance
from pegsc.reports.tables import table

SPLITS = {"default": (), "--bundles 25": ("--bundles", 25), "--bundles 125": ("--bundles", 125)}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        solve = (*PEGSC, "solve", wide_instance(folder, 4), "--json")
        compact = run(*solve, repeats=2)
        rows: list[tuple[object, ...]] = [("compact", 1, round(compact.seconds, 2), round(compact.megabytes), "", "")]
        for split, options in SPLITS.items():
            runs = [run(*solve, "--method", "ph", "--ranks", ranks, *options) for ranks in (1, 2)]
            for ranks, (seconds, megabytes, found) in enumerate(runs, 1):
                assert found["objective"] - 1e-9 <= compact.result["objective"] <= found["bound"] + 1e-9, found
                speed = f"{runs[0].seconds / seconds:.2f}"
                rows.append((f"ph, {split}", ranks, round(seconds, 2), round(megabytes), f"{found['gap']:.2%}", speed))
    print(table(rows, ("method", "ranks", "seconds", "peak MB a rank", "gap", "speed-up")))


if __name__ == "__main__":
    main()
