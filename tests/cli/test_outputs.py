"""What every command does with its outputs, and when it is told to stop."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pytest
from conftest import ROOT

from pegsc.cli.main import _commands

PEGSC = [sys.executable, "-m", "pegsc.cli"]
SAMPLE = ROOT / "instances" / "builtin" / "sample-history.csv"
TARGET = "--policy target --param balance=100"


@pytest.mark.parametrize(
    "words",
    [
        "tree six-day --out same.png --plot same.png",
        "fit h.csv --model normal --out same.png --plot same.png",
        "forecast --model normal --days 3 --out same.png --plot ./same.png",
        "solve six-day --method ph --out same.png --plot same.png",
        "solve six-day-grown --method sddp --cuts same.png --plot same.png",
        f"run thirty-days {TARGET} --out same.png --plot same.png",
        "frontier bank --model normal --out same.png --plot same.png",
        f"backtest bank --history h.csv {TARGET} --out same.png --report same.png",
    ],
)
def test_one_name_for_two_outputs_is_refused(words, pegsc):
    shutil.copy(SAMPLE, "h.csv")
    done = pegsc(*words.split())
    assert (done.status, os.listdir()) == (2, ["h.csv"]) and "two outputs" in done.err


def test_a_history_is_written_as_a_workbook_that_reads_back(pegsc):
    read = pegsc("history", SAMPLE, "--out", "clean.xlsx", "--json").json
    assert openpyxl.load_workbook("clean.xlsx").active.max_row == read["rows"] + 1
    again = pegsc("history", "clean.xlsx", "--json").json
    assert (again["first"], again["last"], again["sum"]) == (read["first"], read["last"], pytest.approx(read["sum"]))


@pytest.mark.parametrize(
    "words", ["solve {}.toml", "solve six-day --out {}.csv", "write six-day --out {}", "history {}"]
)
def test_a_name_too_long_is_one_line(words, pegsc):
    done = pegsc(*words.format("n" * 300).split())
    assert done.status == 2 and done.err.count("\n") == 1 and "too long" in done.err


@pytest.mark.parametrize("command", ["", *_commands().commands])
def test_flags_that_take_no_value_show_none(command, pegsc):
    shown = pegsc(*command.split(), "--help").out
    assert "--help" in shown and "bool" not in shown.lower()


def test_the_file_is_written_though_nobody_reads_what_is_printed(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = [*PEGSC, "solve", "six-day", "--out", "plan.csv"]
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 48


def test_a_log_behind_standard_output_is_kept(tmp_path):
    (tmp_path / "log").write_text("kept\n")
    (tmp_path / "link").symlink_to("/proc/self/fd/1")
    with (tmp_path / "log").open("a") as log:
        for name, status in (("link", 0), ("log", 2)):
            done = subprocess.run([*PEGSC, "history", SAMPLE, "--out", name], stdout=log, cwd=tmp_path)
            assert done.returncode == status
    assert (tmp_path / "log").read_text().startswith("kept\ndate,flow")


@pytest.mark.parametrize("words", [["history", SAMPLE], ["--help"]])
def test_standard_output_with_no_room_is_one_line(words, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    with (tmp_path / "full").open("w") as full:
        done = subprocess.run([*PEGSC, *words], stdout=full, stderr=subprocess.PIPE, preexec_fn=no_room, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "too large" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_terminated_command_leaves_no_scratch_file(ending, tmp_path):
    words = [*PEGSC, "simulate", "--model", "normal", "--days", "200", "--paths", "20000", "--out", "paths.csv"]

    def in_the_background():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(ending, signal.SIG_DFL)

    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=in_the_background) as process:
        while not any(file.stat().st_size for file in Path(tmp_path).iterdir()):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        process.send_signal(ending)
        assert (process.wait(), process.stderr.read(), os.listdir(tmp_path)) == (130, b"", [])


def test_a_flag_given_twice_is_remarked_unless_it_takes_several(pegsc):
    words = ["forecast", "--days", "2", "--holiday", "2024-01-01", "--holiday=2024-01-02", "--model", "normal"]
    assert pegsc(*words).err == ""
    assert "takes one --model" in pegsc(*words, "--model=sarima").err
