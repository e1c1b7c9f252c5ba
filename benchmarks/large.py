"""Time per state on large DC networks, with bus indices: beside one warm HiGHS LP, and beside another commit.

    python -m benchmarks.large [--against COMMIT] STUDY ...

A study may be a bundled one, which is then put on the DC network. Our figures are for whole evaluations of order 1 and
3,000 draws. HiGHS gets a seeded sample of the same states in their order, and only finds each one's load level.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import firmgrid
from benchmarks.states import timed, whole
from firmgrid.workers.model.parts import States
from firmgrid.workers.reliability.tasks import assessor
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.workbench import Workbench

ROOT = Path(__file__).parent.parent
SETTINGS = {"reliability": {"network": "dc", "order": 1, "samples": 3000}}
PROGRAM = """
import json, sys, firmgrid
study = firmgrid.load_study(sys.argv[1], json.loads(sys.argv[2]))
results = [firmgrid.evaluate(study, workers=0, cache=False) for _ in range(3)]
print(min(each.work.seconds for each in results) / results[0].work.states_solved, results[0].reliability.composite.eens)
"""


def beside_highs(study: firmgrid.Study) -> str:
    bench, plan, method = Workbench(study.system), study.grid.candidates.nothing, study.full_method()
    seconds, found = timed(lambda: whole(bench, plan, method), 3)
    job, lp = assessor(bench, plan, method), CurtailmentLP(study.grid)
    out = States.joined([states for _, states in job.stream()]).out
    sample = np.sort(np.random.default_rng(0).choice(len(out), 300, replace=False))
    circuits, supply_mw = job.parts.in_service(out[sample])
    lp.solve(circuits[0], supply_mw[0], by_bus=False)
    highs, _ = timed(lambda: [lp.solve(*state, by_bus=False) for state in zip(circuits, supply_mw, strict=True)])
    ours, highs = seconds / found.states, highs / len(sample)
    return f"{ours * 1e6:7.1f} us; warm HiGHS {highs * 1e6:7.0f} us ({highs / ours:.0f} x)"


def at(source: Path, name: str, settings: dict) -> list[float]:
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM, name, json.dumps(settings)]
    return list(map(float, subprocess.check_output(command, cwd=source).split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("studies", nargs="+")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.against:
            archive = subprocess.check_output(["git", "archive", arguments.against], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name in arguments.studies:
            name = str(Path(name).resolve()) if Path(name).exists() else name
            for curve in ("flat", "linear"):
                study = firmgrid.load_study(name, settings := SETTINGS | {"load.curve": curve})
                line = f"{study.grid.buses:5} buses, {curve:<6} {beside_highs(study)}"
                if arguments.against:
                    (now, eens), (then, same) = (at(source, name, settings) for source in (ROOT, Path(folder)))
                    np.testing.assert_allclose(eens, same, rtol=1e-7)
                    line += f"; {arguments.against} {then * 1e6:7.0f} us ({then / now:.1f} x)"
                print(line, flush=True)


if __name__ == "__main__":
    main()
