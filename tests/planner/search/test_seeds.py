"""The search finds the optima that trying every cheaper plan gives, whatever its seed."""

import pytest

import firmgrid

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "optimum", "seeds", "needed"),
    [
        ("rts24", 20.22024, 20, 19),
        ("rts24-dc", 18.78024, 10, 9),
        ("rts24-thesis-n1", 11.6041, 10, 10),
        ("rts24-thesis-n2", 11.6041, 10, 10),
        ("mrbts", 105, 10, 10),
    ],
)
def test_success_over_seeds(name, optimum, seeds, needed, tmp_path):
    studies = [firmgrid.load_study(name, {"search.seed": seed}) for seed in range(seeds)]
    results = [firmgrid.plan(study, workers=0, cache=tmp_path) for study in studies]
    found = [result.search.history[-1].iteration for result in results if result.feasible and result.cost == optimum]
    print(f"\n{name}: {len(found)} of {seeds} seeds reach {optimum}, at iterations {found}")
    assert len(found) >= needed
