"""Pre-processors from other packages."""

import importlib.metadata
import pkgutil
import runpy
from typing import Any

from mdb.ingest.options import Preprocessing
from mdb.ingest.stamps import Stamper, Stamps
from mdb.model.findings import MdbError

GROUP = "mdb.preprocessors"


def installed() -> set[str]:
    return importlib.metadata.entry_points(group=GROUP).names


def load_plugin(options: Preprocessing) -> Stamper:
    """`options.kind` names a callable that takes the arguments and gives a `Stamper`."""
    name = options.kind
    try:
        stamper = _resolved(name)(options.plugin_arguments)
    except Exception as error:  # another's code may fail in any way
        raise MdbError(f"the pre-processor {name} cannot be started: {error!r}") from error

    def guarded(stamps: Stamps) -> None:
        try:
            stamper(stamps)
        except Exception as error:
            stamps.drop(stamps.packets.lengths >= 0, f"the pre-processor {name} failed on its batch: {error!r}")

    return guarded


def _resolved(name: str) -> Any:
    """An entry point, `module:name` or `file.py:name`."""
    module, _, member = name.rpartition(":")
    if module.endswith(".py"):
        return runpy.run_path(module)[member]
    return pkgutil.resolve_name(name) if module else importlib.metadata.entry_points(group=GROUP)[name].load()
