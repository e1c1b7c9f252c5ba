"""Whole searches: what the cache costs and saves, what a proof adds, and the speed against another commit.

python -m benchmarks.search [--against COMMIT]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
PATIENCE = 4


def plan(*arguments: str, source: Path = ROOT, timeout: float | None = None) -> tuple[float, dict]:
    """The whole command, start-up included, in the driver alone."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "firmgrid", "plan", *arguments, "--workers=0", "--json"]
    output = subprocess.run(
        command, cwd=source, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, timeout=timeout
    ).stdout
    return time.perf_counter() - start, json.loads(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT")
    against = parser.parse_args().against
    plan("mrbts", "--prove", "--no-cache", "--set=reliability.samples=9", "--set=limits.index=system")  # compiles
    with tempfile.TemporaryDirectory() as folder:
        bare, result = plan("rts24", "--no-cache")
        cold, replay, proof = (plan("rts24", f"--cache={folder}/cache", *more) for more in ([], [], ["--prove"]))
        print(f"rts24: {bare:.1f} s without the cache, cost {result['cost']}")
        print(
            f"  cold cache {cold[0]:.1f} s ({cold[0] / bare:.2f} x); "
            f"replay {replay[0]:.2f} s ({cold[0] / replay[0]:.0f} x faster)"
        )
        work = proof[1]["work"]
        print(
            f"  proof {proof[0]:.1f} s ({proof[0] / cold[0]:.2f} x the search): it replayed {work['plans_screened']:,}"
        )
        print(f"  plans and evaluated {work['plans_evaluated']} in full", flush=True)
        if against:
            archive = subprocess.check_output(["git", "archive", against], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            plan("rts24", "--no-cache", "--set=search.seconds=15", source=Path(folder))  # compiles
            for name in ("rts24", "rts24-dc"):
                now, _ = plan(name, "--no-cache")
                try:
                    then, _ = plan(name, "--no-cache", source=Path(folder), timeout=PATIENCE * now)
                    print(f"{name}: {now:.1f} s now, {then:.1f} s at {against} ({then / now:.1f} x)", flush=True)
                except subprocess.TimeoutExpired:
                    print(f"{name}: {now:.1f} s now; {against} was stopped after {PATIENCE} times that", flush=True)


if __name__ == "__main__":
    main()
