"""The 22-scenario market case, beside the plain primal MILP with HiGHS's default settings.

python -m benchmarks.market
"""

import math
import time

import firmgrid
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.market.data import read_market
from firmgrid.planner.market.formulation import formulate
from firmgrid.workers.solvers.mip import solve_mip

study = firmgrid.load_study("rts24-market-22")
ours = firmgrid.market(study, workers=0, cache=False)
print(f"firmgrid: {ours.work.seconds:.0f} s, {ours.plan}, welfare {ours.welfare:.3f}, proved {ours.proved}", flush=True)
start = time.perf_counter()
plain = solve_mip(formulate(read_market(study, Findings())).model, None, math.inf, lambda _: None)
seconds = time.perf_counter() - start
assert math.isclose(-plain.objective, ours.objective_value, rel_tol=1e-6)
print(f"plain primal MILP: {seconds:.0f} s, the same optimum; {seconds / ours.work.seconds:.1f} times as long")
