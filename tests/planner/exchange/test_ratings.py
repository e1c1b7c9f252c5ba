"""Emergency, hourly and one-way ratings, interfaces and inflow: in from other tools, and back out."""

import numpy as np
import pytest

import firmgrid

from builders import ALONE
from other_tools import OTHERS_MAY_WARN, pypsa

pytestmark = OTHERS_MAY_WARN
CASE = """\
function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 1 100 0 0 0 2 1 0 230; 3 1 0 0 0 0 2 1 0 230];
mpc.gen = [1 0 0 0 0 1 100 1 300 0];
mpc.branch = [
    1 2 0 0.1 0 80 100 120 0 0 1;
    2 1 0 0.1 0 80 100 120 0 0 1;
    2 3 0 0.1 0 50 0 0 0 0 1;
];
mpc.dcline = [3 1 1 0 0 0 0 1 1 -15 40];
mpc.if.map = [7 -1; 7 2];
mpc.if.lims = [7 -60 10];
"""


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "three.m").write_text(CASE)
    return path


@pytest.mark.parametrize(("letter", "mw"), [("B", 100), ("c", 120), ("none", None)])
def test_the_emergency_rating_is_chosen_and_named(case, letter, mw):
    study = firmgrid.import_case(case, emergency_rating=letter)
    assert (None if study.grid.emergency_mw is None else study.grid.emergency_mw[0]) == mw
    assert f"{f'rating {letter.upper()}' if mw else 'no rating'} is taken as the emergency" in " ".join(study.warnings)


def test_matpower_interfaces_and_links_hold_and_are_written_back(case, tmp_path):
    study = firmgrid.import_case(case, candidates="reactance")
    assert firmgrid.evaluate(study, **ALONE).operation.shed_mw == pytest.approx(100 - 60 - 15)
    firmgrid.export(study, "1-2", tmp_path / "planned.m")
    back = firmgrid.import_case(tmp_path / "planned.m")
    assert back.grid.emergency_mw.tolist() == study.grid.emergency_mw.tolist()
    assert back.grid.existing.sum() == 5
    assert [each[1:] for each in back.grid.interfaces] == [(((0, -1),), 10, 60, 0)]
    assert back.grid.back_mw.tolist() == [80, 50, 15]


def test_pypsa_series_and_one_way_links_hold_and_are_written_back(tmp_path):
    own = pypsa().Network()
    own.set_snapshots(range(3))
    own.add("Bus", ["a", "b"])
    own.add("Generator", "gas", bus="a", p_nom=200)
    own.add("Load", "town", bus="b", p_set=np.array([100, 100, 90]))
    own.add("Line", "line", bus0="a", bus1="b", x=0.1, s_nom=50, s_max_pu=np.array([1, 0.5, 0.8]))
    own.add("Link", "there", bus0="a", bus1="b", p_nom=20, p_max_pu=np.array([0.5, 1, 1]))
    own.add("Link", "back", bus0="b", bus1="a", p_nom=70)
    hydro = {"p_nom": 30, "max_hours": 2, "p_min_pu": 0, "efficiency_dispatch": 0.5}
    own.add("StorageUnit", "dam", bus="b", **hydro, inflow=np.array([0, 20, 4]))
    lost_mwh = (100 - 50 - 10) + (100 - 25 - 20 - 10) + (90 - 40 - 20 - 2)

    def eens(study):
        return firmgrid.evaluate(study.with_settings({"reliability.years": 2}), **ALONE).reliability.composite.eens

    assert eens(firmgrid.from_pypsa(own, tmp_path / "study")) == pytest.approx(lost_mwh)
    firmgrid.export(firmgrid.build_study(tmp_path / "study"), None, tmp_path / "whole.nc")
    assert eens(firmgrid.import_case(tmp_path / "whole.nc")) == pytest.approx(lost_mwh)
