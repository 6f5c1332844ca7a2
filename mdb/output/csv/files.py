"""A CSV file, written a record batch at a time."""

import contextlib
import ctypes
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from mdb.common.packets import Bytes, Integers
from mdb.decode.tables.kernel import step
from mdb.output.csv import kernel
from mdb.output.csv.cells import as_text, float_text, inert, is_quoted
from mdb.runtime.pool import allocate

_CELLS_AT_ONCE = 100_000  # so that the text stays in the processor's cache
_KINDS = {
    pa.float64(): kernel.FLOAT,
    pa.int64(): kernel.INT64,
    pa.uint64(): kernel.UINT64,
    pa.int32(): kernel.INT32,
    pa.bool_(): kernel.BOOLEAN,
    pa.dictionary(pa.int32(), pa.string()): kernel.LABEL,
}
_PADDING = b"," * kernel.LONGEST_NUMBER
_Release = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class CsvFile:
    closes_on_any_thread = True

    def __init__(self, path: Path) -> None:
        self.path = path
        self._schema: pa.Schema | None = None
        self._kinds: Integers = np.empty(0, np.int64)

    def append(self, table: pa.Table) -> None:
        rows = max(_CELLS_AT_ONCE // table.num_columns, 400)
        if self._schema is None or not self._schema.equals(table.schema):  # the kernel relies on the kinds
            self._schema, self._kinds = table.schema, np.array(list(map(_kind_of, table.schema.types)))
        with open(self.path, "ab") as file:
            if file.tell() == 0:
                names = inert(pa.array(table.column_names, pa.string())).to_pylist()
                file.write((",".join('"' + name.replace('"', '""') + '"' for name in names) + "\n").encode())
            for batch in table.to_batches(rows):
                file.write(_lines(batch, self._kinds).data)

    def close(self) -> None:
        """CSV has no footer."""


def _kind_of(data_type: pa.DataType) -> int:
    return _KINDS.get(data_type, kernel.TEXT if is_quoted(data_type) else kernel.BARE)


def _lines(batch: pa.RecordBatch, kinds: Integers) -> Bytes:
    """Returns the rows as CSV. Columns that the kernel cannot write are converted to text first."""
    converted = batch
    if len(texts := np.flatnonzero(kinds >= kernel.TEXT)):
        arrays = batch.columns
        for index in texts.tolist():
            arrays[index] = as_text(arrays[index])
        converted = pa.RecordBatch.from_arrays(arrays, [""] * len(arrays))
    columns = np.zeros((len(kinds), kernel.COLUMN_SIZE), np.int64)
    columns[:, kernel.KIND] = kinds
    most_floats = len(batch) * int(np.count_nonzero(kinds == kernel.FLOAT))
    usual, unusual = allocate(most_floats, np.float64), allocate(most_floats, np.float64)
    with _exported(converted) as address:
        size, usual_count, unusual_count = kernel.survey(address, columns.ravel(), usual, unusual)
        if columns[:, kernel.REFUSED].any():
            return _lines(batch, np.where(columns[:, kernel.REFUSED], kernel.TEXT, kinds))
        floats = _usual_text(usual[:usual_count]), _unusual_text(unusual[:unusual_count])
        lines = allocate(size, np.uint8)
        return lines[: kernel.write_lines(len(batch), columns.ravel(), *floats, lines)]


def _usual_text(numbers: NDArray[np.float64]) -> Bytes:
    listed = memoryview(orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY))
    return np.frombuffer(b"".join([listed[len("[") : -len("]")], _PADDING]), np.uint8)


def _unusual_text(numbers: NDArray[np.float64]) -> Bytes:
    return np.frombuffer((float_text(numbers) if len(numbers) else b"") + _PADDING, np.uint8)


@contextlib.contextmanager
def _exported(batch: pa.RecordBatch) -> Iterator[int]:
    """Yields the address of the batch's ArrowArray structure."""
    node = np.zeros(step.NODE_SIZE, np.int64)
    batch._export_to_c(node.ctypes.data)
    try:
        yield node.ctypes.data
    finally:
        _Release(node.item(step.RELEASE))(node.ctypes.data)
