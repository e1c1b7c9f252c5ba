import pytest

import firmgrid


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FIRMGRID_CACHE", str(tmp_path / "default-cache"))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture
def copied(tmp_path):
    """The mrbts study and its case folder, to edit."""
    study = firmgrid.copy_study("mrbts", tmp_path / "mine")
    return study, study.parent / "cases" / "mrbts"
