"""Time per outage state, beside scipy, warm HiGHS and, with the `peers` extra, pandapower and PyPSA.

    python -m benchmarks.states [STUDY ...]

Our figures are for whole evaluations: enumerate, solve and convolve. The slower solvers get a seeded sample of the
same states, and only solve. Any further studies are added to the table of sizes.
"""

import dataclasses
import importlib.util
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import firmgrid
from benchmarks import peers
from firmgrid import configs
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.assessment import Assessment
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.states.enumeration import enumerate_chunk
from firmgrid.workers.reliability.tally import add_tally
from firmgrid.workers.reliability.tasks import Assess, Combine, TallyChunk
from firmgrid.workers.solvers.choice import kernel_of
from firmgrid.workers.solvers.outcomes import Outcomes
from firmgrid.workers.workbench import Workbench

PLAN = "2-6,3-24,7-8:2,11-13"


def timed(work: Callable[[], object], repeats: int = 1):
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        best = min(best, time.perf_counter() - start)
    return best, value


def whole(bench: Workbench, plan: tuple[int, ...], method: Method) -> Assessment:
    answer = Assess(plan, method).run(bench)
    if isinstance(answer, Assessment):
        return answer
    tallies = {}
    for chunk in answer:
        add_tally(tallies, chunk.stratum, TallyChunk(plan, method, chunk, {}).run(bench)[0])
    return Combine(plan, method, tallies).run(bench)


def shed_at_peak(outcomes: Outcomes) -> np.ndarray:
    ramps = outcomes.ramps[outcomes.ramps[:, 3] > 1 - 1e-9]
    return np.bincount(ramps[:, 0].astype(int), ramps[:, 5], len(outcomes.level))


def compare(name: str, plan_text: str, network: str) -> None:
    study = firmgrid.load_study(name, {"reliability": {"network": network, "order": 3, "samples": 0}})
    grid, bench, plan, method = study.grid, Workbench(study.system), study.plans.parse(plan_text), study.full_method()
    ours, found = timed(lambda: whole(bench, plan, method), 6)
    levels, _ = timed(lambda: whole(bench, plan, dataclasses.replace(method, by_bus=False, explain=False)), 6)
    highs, plain = timed(lambda: whole(bench, plan, dataclasses.replace(method, solver="highs")))
    np.testing.assert_allclose([found.composite, *found.buses], [plain.composite, *plain.buses], rtol=1e-9, atol=1e-12)
    times = {
        "firmgrid, system LOLE only": levels,
        "firmgrid, with bus indices": ours,
        "warm HiGHS, with bus indices": highs,
    }
    times = {label: seconds / found.states for label, seconds in times.items()}

    circuits = grid.circuits(plan)
    out = enumerate_chunk(Parts(grid, circuits), 3, 0.0, (), found.states)[0].out
    outcomes = kernel_of(bench, circuits, network).solve(out, by_bus=True)
    sample = np.random.default_rng(0).choice(len(out), 400, replace=False)
    seconds, answers = timed(lambda: peers.by_linprog(grid, *Parts(grid, circuits).in_service(out[sample]), network))
    np.testing.assert_allclose(answers, outcomes.level[sample], atol=1e-7)
    times["scipy linprog, level only"] = seconds / len(sample)
    if network == "dc" and importlib.util.find_spec("pandapower"):
        peers.by_pandapower(grid, *Parts(grid, circuits).in_service(out[:1]))
        seconds, answers = timed(
            lambda: peers.by_pandapower(grid, *Parts(grid, circuits).in_service(out[sample[:150]]))
        )
        solved = ~np.isnan(answers)
        np.testing.assert_allclose(answers[solved], shed_at_peak(outcomes)[sample[:150]][solved], atol=0.01)
        times[f"pandapower, peak only ({solved.sum()} of 150 solved)"] = seconds / 150
    if network == "dc" and importlib.util.find_spec("pypsa"):
        # PyPSA's best case: every state with no circuit out, and with one given circuit out, in two large batches.
        lines = (out >= 0) & (out < grid.corridors)
        batched = np.flatnonzero(~lines.any(axis=1) | ((lines.sum(axis=1) == 1) & (out[:, 0] == 6)))
        peers.by_pypsa(grid, *Parts(grid, circuits).in_service(out[:1]))
        seconds, answers = timed(lambda: peers.by_pypsa(grid, *Parts(grid, circuits).in_service(out[batched])))
        np.testing.assert_allclose(answers, shed_at_peak(outcomes)[batched], atol=1e-5)
        times[f"PyPSA, peak only, its {len(batched)} best-batched states"] = seconds / len(batched)
        batched = np.flatnonzero(lines.sum(axis=1) <= 1)
        seconds, answers = timed(lambda: peers.by_pypsa(grid, *Parts(grid, circuits).in_service(out[batched])))
        np.testing.assert_allclose(answers, shed_at_peak(outcomes)[batched], atol=1e-5)
        times[f"PyPSA, peak only, the {len(batched)} with at most one circuit out"] = seconds / len(batched)

    print(f"\n{name}, {network}, order 3, {found.states:,} states; all answers agree")
    for label, seconds in times.items():
        ratios = f"{seconds * found.states / ours:9,.1f} x ours {seconds * found.states / levels:9,.0f} x LOLE only"
        print(f"  {label:<58}{seconds * 1e6:10,.2f} us {ratios}", flush=True)


def growth() -> None:
    program = """
import firmgrid
study = firmgrid.load_study("rts24", ["reliability.samples=0", "reliability.network={}"])
for order in (1, {}):
    work = firmgrid.evaluate(study.with_settings([f"reliability.order={{order}}"]), "{}", workers=0, cache=False).work
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(work.states_solved, work.seconds, int(peak_kb) / 1024)
"""
    print("\nGrowth with the number of states")
    for network, orders in (("transport", (4, 5)), ("dc", (3, 4))):
        for order in orders:
            command = [sys.executable, "-c", program.format(network, order, PLAN)]
            states, seconds, megabytes = map(float, subprocess.check_output(command).split())
            print(
                f"  {network:<10} order {order}: {states:12,.0f} states {seconds:7.2f} s {megabytes:5.0f} MB",
                flush=True,
            )


def sizes(studies: list[str]) -> None:
    print("\nTime per state by size, order 2 (at most 20,000 states): system LOLE only, with bus indices")
    bundled = [firmgrid.build_study(configs.FOLDER / "cases" / case) for case in ("rts24-x3", "rts96-x3")]
    for study in [*bundled, *map(firmgrid.load_study, studies)]:
        grid, bench = study.grid, Workbench(study.system)
        out = enumerate_chunk(Parts(grid, grid.existing), 2, 0.0, (), 200_000)[0].out
        out = out[:: 1 + len(out) // 20_000].copy()
        for network in ("transport", "dc"):
            kernel = kernel_of(bench, grid.existing, network)
            runs = [timed(lambda k=kernel, o=out, by=by_bus: k.solve(o, by)) for by_bus in (False, True)]
            figures = " ".join(f"{seconds / len(out) * 1e6:9.1f} us" for seconds, _ in runs)
            losing, left = (runs[1][1].level < 1 - 1e-9).mean(), np.isnan(runs[1][1].level).sum()
            print(
                f"  {grid.buses:5} buses {network:<10}{figures}; {losing:.0%} lose load; {left} left to HiGHS",
                flush=True,
            )


if __name__ == "__main__":
    compare("rts24", PLAN, "transport")
    compare("rts24", PLAN, "dc")
    compare("rts79", "", "dc")
    growth()
    sizes(sys.argv[1:])
