"""The public toolkit for readers and writers. `docs/plugins.md` describes it."""

from mdb.analysis.ccsds import ApidRoute, ccsds_containers, has_primary_header, header_parameters, routed_container
from mdb.analysis.layout import Layouts
from mdb.analysis.slots import value_bits
from mdb.analysis.units import units_text
from mdb.common.limits import MAX_COUNT, MAX_NESTING
from mdb.formats.equations.calibrators import calibrator_equation
from mdb.formats.equations.encodings import raw_value_equation
from mdb.formats.equations.parser import EquationParser, EquationScope
from mdb.formats.equations.printer import EquationPrinter, Precedence
from mdb.formats.equations.type_inference import InferredType, TypeInference, ValueKind, with_integer_division
from mdb.formats.flatten.commands import CommandField, flatten_command
from mdb.formats.flatten.fields import FlatField, FlatPacket
from mdb.formats.flatten.packets import Flattener
from mdb.formats.integer_types import integer_type
from mdb.formats.names import flat_names, identifier, nearest, unique_name
from mdb.formats.report import Fault, NotRepresentable, Report, quoted
from mdb.formats.text import read_text
from mdb.model.conditions import conjuncts
from mdb.model.expressions import inline_functions
from mdb.model.sizes import fixed_bits

__all__ = [
    "MAX_COUNT",
    "MAX_NESTING",
    "ApidRoute",
    "CommandField",
    "EquationParser",
    "EquationPrinter",
    "EquationScope",
    "Fault",
    "FlatField",
    "FlatPacket",
    "Flattener",
    "InferredType",
    "Layouts",
    "NotRepresentable",
    "Precedence",
    "Report",
    "TypeInference",
    "ValueKind",
    "calibrator_equation",
    "ccsds_containers",
    "conjuncts",
    "fixed_bits",
    "flat_names",
    "flatten_command",
    "has_primary_header",
    "header_parameters",
    "identifier",
    "inline_functions",
    "integer_type",
    "nearest",
    "quoted",
    "raw_value_equation",
    "read_text",
    "routed_container",
    "unique_name",
    "units_text",
    "value_bits",
    "with_integer_division",
]
