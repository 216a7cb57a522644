"""Time and memory of reading a statement, at two sizes ten times apart, beside the library that only parses it.

    python -m benchmarks.treasury.statements [DAYS]

Each reading runs in a process of its own. Time is CPU seconds, and memory is the rise in the peak, both after imports.
"""

import io
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "histories"))

import account_files

PEERS = {"csv": "pandas", "xlsx": "openpyxl", "xls": "calamine", "mt940": "mt-940", "camt": "defusedxml"}


def peer(kind):
    if kind == "csv":
        import pandas

        return lambda path: pandas.read_csv(path, sep=None, engine="python", encoding_errors="ignore")
    if kind == "xlsx":
        import openpyxl

        return lambda path: list(openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True).active.values)
    if kind == "xls":
        from python_calamine import CalamineWorkbook

        return lambda path: CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    if kind == "mt940":
        import mt940

        return lambda path: mt940.parse(path.read_text())
    from defusedxml import ElementTree

    return ElementTree.parse


def peak():
    """Megabytes. Linux lets a child inherit its parent's peak in `ru_maxrss`, so its own record is read there."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(reader, small, path):
    from pegsc.flows import read_history

    warnings.simplefilter("ignore")
    read = read_history if reader == "pegsc" else peer(reader)
    read(Path(small))
    before, start = peak(), time.process_time()
    result = read(Path(path))
    print(json.dumps([time.process_time() - start, peak() - before, getattr(result, "total", None)]))


def run(reader, small, path):
    done = subprocess.run([sys.executable, __file__, reader, small, path], capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def main(days):
    print("format   rows  seconds     MB | ten times: seconds     MB | time  memory | time over the parser's")
    with tempfile.TemporaryDirectory() as folder:
        for kind in (*account_files.TABLE_FORMATS, *account_files.BANK_FORMATS):
            paths, figures = [Path(folder, f"{size}.{kind}") for size in range(3)], []
            for path, size in zip(paths, (5, days, 10 * days), strict=True):
                content, moves = account_files.plain_file(kind, size)
                path.write_bytes(content)
                if size > 5:
                    figures.append((*run("pegsc", paths[0], path), len(moves)))
                    assert round(100 * figures[-1][2]) == sum(move.cents for move in moves)
            (seconds, memory, _, rows), (more_seconds, more_memory, *_) = figures
            ratio = f"{more_seconds / run(kind, paths[0], paths[2])[0]:.1f} ({PEERS[kind]})" if kind in PEERS else ""
            print(
                f"{kind:6} {rows:6,} {seconds:8.2f} {memory:6.1f} | {more_seconds:18.2f} {more_memory:6.1f} | "
                f"{more_seconds / seconds:4.1f} {more_memory / max(memory, 0.1):7.1f} | {ratio}",
                flush=True,
            )


if __name__ == "__main__":
    measure(*sys.argv[1:]) if len(sys.argv) == 4 else main(int(sys.argv[1]) if sys.argv[1:] else 1500)
