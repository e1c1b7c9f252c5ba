"""Which reader a source needs."""

from pathlib import Path

from firmgrid.planner.inputs.cells.text import Findings, decode, read_bytes
from firmgrid.planner.inputs.formats.matpower import read_matpower
from firmgrid.planner.inputs.formats.model import Network
from firmgrid.planner.inputs.formats.pandapower_net import read_pandapower
from firmgrid.planner.inputs.formats.pras import read_pras
from firmgrid.planner.inputs.formats.psse import read_raw
from firmgrid.planner.inputs.formats.pypsa_files import as_netcdf
from firmgrid.planner.inputs.formats.pypsa_net import read_pypsa
from firmgrid.planner.inputs.study import Origin, Study
from firmgrid.workers.errors import InputError

_KNOWN = (
    "MATPOWER (.m), pandapower (.json), PyPSA (.nc, or its CSV folder), PSS/E (.raw), PRAS (.pras), or an RTS-GMLC "
    "folder"
)
_REFUSED = {
    ".mat": "a binary .mat file cannot be read. Write the case as a .m file, with savecase.",
    ".sav": "a binary .sav file cannot be read. Save the case from PSS/E as a .raw file.",
    ".h5": "write the network with PyPSA's export_to_netcdf: an HDF5 file may hold pickles, which can run code. "
    "Name a PRAS file .pras.",
    ".xlsx": "a workbook of firmgrid's tables needs no import. Write a pandapower network with to_json.",
} | dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle can run code, so it is never opened. Write it with to_json.")


def origin_of(path: Path) -> Origin:
    if path.is_dir():
        if not (path / "buses.csv").is_file():
            raise InputError(f"{path}: not a folder that can be imported. Give {_KNOWN}.")
        if (path / "corridors.csv").is_file() and not (path / "network.csv").is_file():
            raise InputError(f"{path}: holds firmgrid's own tables, which need no import. Give {_KNOWN}.")
        return Origin(".nc", as_netcdf(str(path), path))
    if (suffix := path.suffix.lower()) in _REFUSED:
        raise InputError(f"{path}: {_REFUSED[suffix]}")
    return Origin(suffix if suffix in (".json", ".nc", ".raw", ".pras") else ".m", read_bytes(path))


def read_origin(place: str, origin: Origin, findings: Findings, rating: str = "A") -> Network:
    if origin.suffix == ".nc":
        return read_pypsa(place, origin.content)
    if origin.suffix == ".pras":
        return read_pras(place, origin.content)
    text = decode(origin.content, place, findings)
    if origin.suffix == ".raw":
        return read_raw(place, text, rating)
    return read_pandapower(place, text) if origin.suffix == ".json" else read_matpower(place, text)


def own_origin(study: Study) -> tuple[str, Origin] | None:
    """The model that a study was imported from, and where it is."""
    if study.settings.source is None:
        return None if study.origin is None else (study.name, study.origin)
    if not (path := study.folder / study.settings.source).exists():
        raise InputError(f"{study.source.at('source')}: {path} was not found. Put it back, or remove this line.")
    return str(path), origin_of(path)
