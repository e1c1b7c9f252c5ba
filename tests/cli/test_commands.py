"""The command line, its output files, and the Python interface beneath it."""

import itertools
import json
import signal
import subprocess
import sys

import pytest

import firmgrid
from firmgrid.analyses.bench import same_answer

from builders import ALONE, evaluate, flattened, same
from commands import read_until, run, run_json, started


def test_init_check_and_evaluate(tmp_path):
    assert set(run_json("init")) >= {"rts24", "rts24-dc", "rts96", "garver-market"}
    run("init", "mrbts", tmp_path)
    assert "already exists" in run("init", "mrbts", tmp_path, code=2).stderr
    assert (
        run_json("check", tmp_path / "study.toml")["states"] == 384
    )  # 7 circuits and groups of 2 and 3 units, with at most 5 out
    done = run("evaluate", tmp_path / "study.toml", "--plan", "3-1", "--set", "reliability.order=0", "--json")
    result = json.loads(done.stdout)
    assert (result["format"], result["plan"], result["cost"], result["feasible"]) == (1, {"1-3": 1}, 45, False)
    assert set(result["reliability"]) >= {
        "coverage",
        "composite",
        "transmission",
        "generation",
        "standard_error",
        "buses",
    }
    assert result["work"]["workers"] == 0
    assert "Low coverage" in done.stderr


@pytest.mark.parametrize("name", firmgrid.bundled_studies())
def test_every_bundled_study_is_valid(name):
    assert firmgrid.check(name).buses > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "rts42"], "Did you mean rts24"),
        (["plan", "mrbts", "--set", "search.sed=1"], "--set search.sed: unknown key. Did you mean seed?"),
        (["evaluate", "mrbts", "--plan", "1-5"], "no corridor 1-5"),
        (["evaluate", "mrbts", "--plans", "missing.txt"], "missing.txt: cannot be read"),
        (["evaluate", "mrbts", "--address", "nowhere"], "HOST:PORT"),
        (["frontier", "mrbts", "--max-cost", "-1"], "from 0 up"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(arguments, message):
    done = run(*arguments, code=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert message in done.stderr


def test_an_impossible_limit_gives_exit_code_3_and_the_nearest_plan():
    settings = ["limits.index=system", "limits.bus_lole=1", "search.iterations=5", "search.population=4"]
    result = run_json("plan", "mrbts", "--workers=0", *(f"--set={each}" for each in settings), code=3)
    assert (result["feasible"], result["operation"]["shed_mw"]) == (False, 0)
    assert [limit["met"] for limit in result["limits"]] == [True, False]
    assert result["limits"][1]["value"] == pytest.approx(result["reliability"]["generation"]["lole"], rel=0.02)


def test_a_plans_file_streams_in_order_and_resumes(tmp_path):
    plans = [f"1-3:{one},2-4:{other}" for one in range(5) for other in range(5)] * 4
    (tmp_path / "plans").write_text("\n".join(plans))
    command = "evaluate", "mrbts", "--plans", tmp_path / "plans", "--workers=0", "--json"
    first, again = (
        [json.loads(line) for line in run(*command, "--out", tmp_path).stdout.splitlines()] for _ in range(2)
    )
    assert [result["cost"] for result in first] == [45 * one + 60 * other for one in range(5) for other in range(5)] * 4
    assert flattened(first[7]) == same(evaluate("mrbts", plans[7]))
    assert [sum(result["work"]["plans_evaluated"] for result in results) for results in (first, again)] == [25, 0]
    assert len(firmgrid.load_result(tmp_path).tables()["plans"]) == 100


def test_a_program_can_write_one_plan_and_wait_for_its_result():
    with started("evaluate", "mrbts", "--plans", "-", "--json", stdin=subprocess.PIPE) as process:
        for plan, cost in (("1-3", 45), ("none", 0)):
            print(plan, file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["cost"] == cost
        print("9-9", file=process.stdin, flush=True)
        assert (process.wait(), "line 3: the case has no corridor 9-9" in process.stderr.read()) == (2, True)


def test_many_plans_are_read_only_a_little_ahead():
    asked = itertools.count()
    results = firmgrid.evaluate_many("mrbts", ({"1-3": number % 5} for number in asked), **ALONE)
    assert [result.cost for result in itertools.islice(results, 3)] == [0, 45, 90]
    assert next(asked) < 100


def test_an_interrupted_solve_gives_its_best_plan_and_bound():
    with started("market", "rts24-market", "--set=market.budget=40", "--json") as process:
        read_until(process, "bound")
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["stop"], result["proved"]) == (130, "interrupted", False)
    assert result["bound"] >= result["objective_value"]


def test_the_benchmark_can_tell_answers_apart():
    answer = {"plan": {"1-3": 1}, "figures": [1.0, None]}
    assert same_answer(answer, answer | {"figures": [1.0 + 1e-12, None]})
    assert not same_answer(answer, answer | {"figures": [1.0 + 1e-6, None]})
    assert not same_answer(answer, answer | {"plan": {"2-4": 1}})


def test_help_and_a_cached_answer_load_no_solver():
    program = "import sys, firmgrid.cli; {}\n"
    program += "print(*{{'numba', 'ray', 'highspy', 'scipy', 'matplotlib', {}}} & set(sys.modules))"
    firmgrid.plan("mrbts", workers=0)
    for code in (
        program.format("pass", "'numpy', 'pydantic'"),
        program.format("firmgrid.plan('mrbts', workers=2)", ""),
    ):
        assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
    assert run("--version").stdout == f"firmgrid {firmgrid.__version__}\n"


def test_the_public_names_all_exist():
    assert all(getattr(firmgrid, name).__name__ == name for name in firmgrid.__all__)


def test_a_folder_of_ones_own_is_not_hidden_by_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("valley", "mrbts"):
        firmgrid.copy_study("three-towns", name)
    assert (firmgrid.load_study("valley").grid.buses, firmgrid.load_study("./mrbts").grid.buses) == (3, 3)
    assert "write ./mrbts" in " ".join(firmgrid.load_study("mrbts").warnings)
