"""Reading: a state from the cache beside solving it again, and tables of ten times the rows.

python -m benchmarks.storage
"""

import tempfile
from pathlib import Path

import firmgrid
from benchmarks.states import PLAN, timed

with tempfile.TemporaryDirectory() as folder:
    study = firmgrid.load_study("rts24", {"reliability.samples": 0})
    for network, order in (("transport", 3), ("dc", 2)):
        kernel = study.with_settings({"reliability": {"network": network, "order": order}})
        stored = kernel.with_settings({"reliability.solver": "highs"})
        firmgrid.evaluate(stored, PLAN, workers=0, cache=folder)
        read = firmgrid.evaluate(stored.with_settings({"load.low": 0.4}), PLAN, workers=0, cache=folder).work
        solving, _ = timed(lambda kernel=kernel: firmgrid.evaluate(kernel, PLAN, workers=0, cache=False), 3)
        each = 1e6 / read.states_from_cache
        print(f"{network}: {read.seconds * each:.1f} us a state from the cache, {solving * each:.1f} us by the kernel")

    for rows in (2_000, 20_000):
        case = Path(folder, str(rows))
        case.mkdir()
        header = "from_bus,to_bus,capacity_mw,reactance_pu,cost,existing,max_new,unavailability\n"
        tables = {
            "buses": "bus,load_mw\n" + "".join(f"{row},{row / 7:.4f}\n" for row in range(rows)),
            "generators": "bus,Pmax,FOR\n" + "".join(f"{row},{row / 3:.4f},4%\n" for row in range(rows)),
            "corridors": header
            + "".join(f"{row},{row + 1},{row + 1},0.{row + 1},1,1,1,0\n" for row in range(rows - 1)),
            "load": "hour,load\n" + "".join(f"{row},{row / 9:.4f}\n" for row in range(rows)),
        }
        for name, text in tables.items():
            (case / f"{name}.csv").write_text(text)
        print(
            f"{rows:,} rows in each of four tables: {timed(lambda case=case: firmgrid.build_study(case), 3)[0]:.2f} s"
        )
