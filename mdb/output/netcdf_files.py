"""NetCDF-4 files with the variables that `mdb.read_xarray` gives."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mdb.model.findings import MdbError
from mdb.output.shaping import PACKET
from mdb.output.side_file import TableSideFile
from mdb.output.variables import DatasetVariable, NamedArray, legal_names

_TIME_UNITS = {"ns": "nanoseconds", "us": "microseconds"}
_NO_TIME = np.iinfo(np.int64).min


def require_netcdf() -> Any:
    """Imports the NetCDF library, or says how to install it."""
    try:
        import netCDF4
    except ImportError:
        raise MdbError("NetCDF output needs the netCDF4 package: pip install 'xtce-mdb[science]'") from None
    return netCDF4


class NetcdfFile:
    """Keeps the rows in a side file until `close`, because a variable's type and size depend on all of them."""

    closes_on_any_thread = False  # the NetCDF library is not thread-safe

    def __init__(self, path: Path) -> None:
        self.path = path
        self._side_file = TableSideFile(path)
        self._variables: list[DatasetVariable] = []
        self._rows = 0

    def append(self, table: pa.Table) -> None:
        if not self._variables:
            self._variables = list(map(DatasetVariable, legal_names(table.column_names), table.schema))
        for variable, column in zip(self._variables, table.columns, strict=True):
            variable.observe(column)
        self._rows += table.num_rows
        self._side_file.append(table)

    def close(self) -> None:
        try:
            with require_netcdf().Dataset(self.path, "w") as dataset:
                dataset.set_fill_off()
                dataset.createDimension(PACKET, self._rows)
                self._write(dataset)
        except RuntimeError as error:  # how the NetCDF library reports a full disk, among other faults
            raise OSError(str(error)) from error

    def _write(self, dataset: Any) -> None:
        start = 0
        for table in self._side_file.take():
            if start == 0:  # defining a variable after data was written makes the library rewrite its metadata
                for array in self._arrays(table):
                    _define(dataset, array)
            for array in self._arrays(table):
                if array.values.size:
                    dataset.variables[array.name][start : start + table.num_rows] = _stored(array.values)
            start += table.num_rows

    def _arrays(self, table: pa.Table) -> Iterator[NamedArray]:
        for variable, column in zip(self._variables, table.columns, strict=True):
            yield from variable.arrays(column)


def _define(dataset: Any, array: NamedArray) -> None:
    for name, size in zip(array.dimensions, array.values.shape[1:], strict=True):
        if name not in dataset.dimensions:
            dataset.createDimension(name, size)
    kind, attributes = array.values.dtype.kind, dict(array.attributes)
    if kind == "M":
        unit = _TIME_UNITS[np.datetime_data(array.values.dtype)[0]]
        attributes |= {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
    elif kind == "b":
        attributes["dtype"] = "bool"  # xarray's convention
    stored_type = str if kind == "U" else _stored(array.values[:0]).dtype
    fill_value = _NO_TIME if kind == "M" else None
    variable = dataset.createVariable(array.name, stored_type, (PACKET, *array.dimensions), fill_value=fill_value)
    variable.setncatts(attributes)


def _stored(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    stored_types = {"M": np.int64, "b": np.int8, "U": object}
    return values.astype(stored_types.get(values.dtype.kind, values.dtype), copy=False)
