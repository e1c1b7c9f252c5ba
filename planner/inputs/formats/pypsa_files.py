"""A PyPSA network to and from its files, without what PyPSA would pass over in silence."""

import tempfile
from pathlib import Path
from typing import Any

from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.fields import listed
from firmgrid.planner.inputs.formats.model import Network
from firmgrid.planner.inputs.formats.pypsa_fields import FIELDS, OTHER_FILES
from firmgrid.workers.errors import InputError

SERIES = (  # that the tables depend on
    *(("loads", "p_set"), ("generators", "p_max_pu"), ("lines", "s_max_pu"), ("transformers", "s_max_pu")),
    *(("links", "p_max_pu"), ("links", "p_min_pu"), ("storage_units", "p_max_pu"), ("storage_units", "p_min_pu")),
    ("storage_units", "inflow"),
)


def as_netcdf(place: str, source: Any) -> bytes:
    """A network, or the folder of its CSV files."""
    with (
        using("pypsa", f"{place}: cannot be read as a PyPSA network") as pypsa,
        tempfile.TemporaryDirectory() as folder,
    ):
        network = source
        if isinstance(source, Path):
            for table in _tables(pypsa):
                if (file := source / f"{table}.csv").is_file():
                    _check_header(file)
            network = pypsa.Network(source)
            for table, column in () if network.has_scenarios else SERIES:
                if (file := source / f"{table}-{column}.csv").is_file():
                    check_series(str(file), table, network, _read_series(file))
        for table in FIELDS:
            if (names := getattr(network, table).index).has_duplicates:
                twice = shown(names[names.duplicated()][0])
                raise InputError(f"{place}, {table}: two are named {twice}. PyPSA takes the first column for the name.")
        network.export_to_netcdf(path := Path(folder, "own.nc"))
        return path.read_bytes()


def _tables(pypsa: Any) -> list[str]:
    return [kind.list_name for kind in pypsa.components.types.all_components.values()]


def _check_header(file: Path) -> None:
    """With another separator, PyPSA takes each row for a name, and gives it the defaults."""
    import pandas

    first, *others = map(str, pandas.read_csv(file, nrows=0).columns)
    if not others and any(separator in first for separator in ";\t|"):
        raise InputError(f"{file}, line 1: has a single column. PyPSA reads only commas as separators.")


def _read_series(file: Path) -> Any:
    import pandas

    series = pandas.read_csv(file, index_col=0)
    if not len(series.columns):
        raise InputError(f"{file}, line 1: has a single column. PyPSA reads only commas as separators.")
    return series


def check_series(place: str, table: str, network: Any, series: Any) -> None:
    """PyPSA passes over a column that it cannot place, and takes a gap for the default: a load of 0, for one."""
    for name in series.columns:
        if name not in getattr(network, table).index:
            raise InputError(f"{place}: its column {shown(name)} is none of the {table}.")
        if (gaps := series[name].isna()).any():
            raise InputError(f"{place}, {shown(name)}: has no value in snapshot {gaps.idxmax()}.")


def remark_on_unread_files(network: Network, folder: Path) -> None:
    with using("pypsa", f"{folder}: cannot be read as a PyPSA network") as pypsa:
        tables = [table for table in _tables(pypsa) if (folder / f"{table}.csv").is_file()]
    unread = sorted(
        file.name
        for file in folder.iterdir()
        if file.suffix.lower() == ".csv" and file.stem.partition("-")[0] not in (*tables, *OTHER_FILES.split())
    )
    network.remark(f"files that belong to none of its components are ignored: {listed(unread)}", len(unread))


def load_network(pypsa: Any, content: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "own.nc")).write_bytes(content)
        return pypsa.Network(path)


def component_sizes(content: bytes) -> dict[str, int]:
    """From the file itself, since PyPSA passes over the components of a later version."""
    import xarray

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "own.nc")).write_bytes(content)
        with xarray.open_dataset(path, decode_times=False) as data:
            sizes = {str(name): int(size) for name, size in data.sizes.items()}
    return {name[:-2]: size for name, size in sizes.items() if name.endswith("_i") and "_t_" not in name}
