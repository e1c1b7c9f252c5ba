"""What a release stored opens, whole, in every later one. The samples are never rewritten."""

import json
import shutil

import pytest

import firmgrid

from builders import evaluate, flattened, same
from commands import ROOT, run_json

FORMATS = sorted((ROOT / "tests" / "stored").iterdir())


@pytest.mark.parametrize(
    "path", [path for each in FORMATS for path in sorted(each.glob("*.json"))], ids=lambda path: path.stem
)
def test_results(path):
    result = firmgrid.load_result(path)
    assert flattened(result).items() >= flattened(json.loads(path.read_text())).items()
    assert str(result)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_study_case_and_cache(folder, tmp_path):
    study, cache = firmgrid.load_study(folder / "study.toml"), shutil.copytree(folder / "cache", tmp_path / "cache")
    stored = evaluate(study, "1-2", cache=cache)
    not_yet_stored = dict.fromkeys(("/reliability/composite/neue_ppm", "/reliability/sharing"))
    assert flattened(stored) | not_yet_stored == same(firmgrid.load_result(folder / "evaluation.json"))
    assert flattened(stored) == same(evaluate(study, "1-2"))
    assert stored.work.plans_from_cache == 1
    assert evaluate(study.with_settings({"load.low": 0.1}), "1-2", cache=cache).work.states_solved == 0


def test_a_newer_result_is_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(firmgrid.InputError, match="reads results up to format 1"):
        firmgrid.load_result(tmp_path)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_finished_questions_are_answered_with_nothing_solved_and_nothing_new_stored(folder, tmp_path):
    study = firmgrid.load_study(folder / "study.toml", ["reliability.solver=auto"])
    cache = shutil.copytree(folder / "finished" / "cache", tmp_path / "cache")
    entries = run_json("cache", "info", "--cache", cache)["entries"]
    with firmgrid.Session(study, workers=0, cache=cache) as session:
        for result in (session.plan(prove=True), session.frontier(3), session.solve(), session.market()):
            stored = json.loads((folder / "finished" / f"{result.kind}.json").read_text())
            assert flattened(result).items() >= flattened(stored).items()
            assert (result.work.states_solved, result.work.plans_screened) == (0, 0)
    assert run_json("cache", "info", "--cache", cache)["entries"] == entries
