"""The output of a batch of evaluations: one JSON object a line as they come, and files at the end."""

import contextlib
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from firmgrid.planner.inputs.study import Study
from firmgrid.report.files import csv_text, replacing, write
from firmgrid.report.kinds import Evaluation, tables_in
from firmgrid.report.saving import Records, remove_tables, save_workbook
from firmgrid.report.summaries.planning import batch_summary, kind_of_note, own_notes, plans_table
from firmgrid.report.tables import Value, plain
from firmgrid.results.base import FORMAT

_REPORTED_PLANS = 1000
_WORKBOOK_PLANS = 100_000


def print_batch(results: Iterable[Evaluation], study: Study, folder: Path | None) -> None:
    listed: list[list[Value]] = []
    notes = {note: note for note in study.warnings}  # the session has said these
    earlier = [] if folder is None else tables_in(folder)
    records: Records = []
    table = plans_table([])
    count = feasible = 0
    with contextlib.ExitStack() as files:
        if folder is not None:
            whole = files.enter_context(replacing(folder / "result.json"))
            rows = files.enter_context(replacing(folder / "result-plans.csv"))
            whole.write(f'{{"format": {FORMAT}, "kind": "batch", "results": [\n'.encode())
        for count, result in enumerate(results, 1):
            print(line := result.to_json(), flush=True)
            feasible += result.feasible
            for note in own_notes(result):
                if kind_of_note(note) not in notes:
                    notes[kind_of_note(note)] = note
                    print(f"Warning: {plain(note)}", file=sys.stderr)
            if folder is not None:
                whole.write(("," * (count > 1) + line + "\n").encode())
                (record,) = (table := plans_table([result])).records()
                rows.write(csv_text([list(record), list(record.values())][count > 1 :]).encode())
                if count <= _WORKBOOK_PLANS:
                    records.append(record)
                if count <= _REPORTED_PLANS:
                    listed += table.rows
        if folder is not None:
            whole.write(b"]}\n")
    if folder is not None:
        from firmgrid.report.html import page

        summary = batch_summary(replace(table, rows=listed), count, feasible, list(notes.values()))
        write(folder / "report.html", page(summary, study))
        remove_tables(folder, set(earlier) - {"plans"})
        # A workbook with some of the plans would pass for one with all.
        cut = [{"note": f"{count:,} plans are too many for this workbook. See result-plans.csv."}]
        save_workbook(folder, {"plans": records if 0 < count <= _WORKBOOK_PLANS else cut})
