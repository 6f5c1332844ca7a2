"""The names that one packet's equations can use: its fields, history, constants and functions."""

import ast
from collections.abc import Mapping

from mdb.model.expressions import Expression, Function, History, Literal, ParameterRef
from mdb.model.traversal import nodes
from mdb_ait.definitions import Definition, as_json, nearest
from mdb_ait.equations import Parser, expression_text, first_true, syntax_tree
from mdb_ait.fields import Field
from mdb_ait.kinds import Budget
from mdb_ait.nodes import Leaf, Node, Pairs, as_pairs, as_text, flattened, plain
from mdb_ait.report import Fault, quoted


def normal_spelling(node: Node) -> str:
    """An expression's text, spelled in one way however it was spaced. One that does not parse stays as it is."""
    try:
        return ast.unparse(syntax_tree(expression_text(node)))
    except (Fault, RecursionError, ValueError):
        return node.text if isinstance(node, Leaf) else ""


class PacketScope:
    def __init__(self, packet: Definition, fields: Mapping[str, Field], allows_external: bool, budget: Budget) -> None:
        self.fields, self.allows_external, self.budget, self.report = fields, allows_external, budget, packet.report
        self.constants: dict[str, Node] = {}
        self.history: dict[str, None] = {}
        self._bodies: dict[str, tuple[tuple[str, ...], Node]] = {}
        self._functions: dict[str, Function | Fault] = {}
        with self.report.skipping(packet.source):
            self.constants = {key.text: value for key, value in as_pairs(packet.get("constants"), "`constants`")}
        for entry in flattened(packet.get("history")):
            with self.report.skipping(entry.source):
                self.history[self.field(as_text(entry, "a name in `history`")).name] = None
        with self.report.skipping(packet.source):
            for signature, body in as_pairs(packet.get("functions"), "`functions`"):
                with self.report.skipping(signature.source):
                    self._declare(signature, body)
        for name, (_, body) in self._bodies.items():
            with self.report.skipping(body.source):
                self.function(name, 0)

    def _declare(self, signature: Leaf, body: Node) -> None:
        match syntax_tree(signature.text):
            case ast.Call(ast.Name(name), operands, []):
                variables = tuple(operand.id for operand in operands if isinstance(operand, ast.Name))
                if len(set(variables)) == len(operands):
                    if name in self._bodies:
                        message = f"the function {name} is defined again; the last is used"
                        self.report.warning("ait-duplicate-key", signature.source, message, "remove one")
                    self._bodies[name] = (variables, body)
                    return
        raise Fault("ait-equation-syntax", f"{quoted(signature.text)} is no function's heading", "write Name(a, b)")

    def names(self) -> list[str]:
        return [*self.constants, *self._bodies, *self.fields]

    def field(self, name: str) -> Field:
        if name not in self.fields:
            advice = nearest(name, self.fields, "name a field or derivation of this packet")
            raise Fault("ait-unknown-name", f"the packet has no field {quoted(name)}", advice)
        if self.fields[name].fault:
            raise Fault("ait-needs-faulty", f"this needs the field {name}, which has a fault", "mend that field")
        return self.fields[name]

    def field_at(self, parameter: str) -> Field:
        return self.fields[parameter.rpartition("/")[2]]

    def value(self, name: str) -> ParameterRef | None:
        return ParameterRef(self.field(name).name) if name in self.fields else None

    def attribute(self, owner: str, name: str) -> ParameterRef | History | None:
        if owner not in ("raw", "history"):
            return None
        field = self.field(name)
        if owner == "history":
            if field.name not in self.history:
                raise Fault("ait-unknown-name", f"{name} is not in the packet's `history`", "list it there")
            return History(field.name)
        if field.type_name is None and field.labels:
            raise Fault("ait-unknown-name", f"the derivation {name} has no raw value", "compare it with its labels")
        return ParameterRef(field.name, calibrated=field.type_name is None)

    def count(self, parameter: str) -> int | None:
        type_name = self.field_at(parameter).type_name
        return type_name.count if type_name else None

    def function(self, name: str, depth: int) -> Function | None:
        if name not in self._bodies:
            return None
        if name not in self._functions:
            variables, body = self._bodies[name]
            self._functions[name] = Fault("ait-cycle", f"the function {name} calls itself", "remove the recursion")
            try:
                self._functions[name] = Function(name, variables, self._body(variables, body, depth))
            except Fault as fault:
                self._functions[name] = Fault(fault.code, fault.message, fault.advice, fault.source or body.source)
        function = self._functions[name]
        if isinstance(function, Fault):
            raise function.with_traceback(None)
        return function

    def _body(self, variables: tuple[str, ...], body: Node, depth: int) -> Expression:
        parser = Parser(self, variables=variables, depth=depth + 1)

        def parse(node: Node) -> Expression:
            try:
                return parser.parse(expression_text(node))
            except Fault as fault:
                fault.source = fault.source or node.source
                raise

        if isinstance(body, Pairs):
            return first_true([(parse(condition), parse(value)) for condition, value in body.pairs.values()])
        return parse(body)

    def unused(self, model: object) -> dict[str, str]:
        """Annotations for the constants and functions that appear nowhere in this part of the model."""
        if not self.constants and not self._bodies:
            return {}
        literals, called = {each.name for each in nodes(model, Literal)}, {each.name for each in nodes(model, Function)}
        constants = {name: plain(node) for name, node in self.constants.items() if name not in literals}
        functions = {
            f"{name}({', '.join(variables)})": [list(map(normal_spelling, case)) for case in body.pairs.values()]
            if isinstance(body, Pairs)
            else normal_spelling(body)
            for name, (variables, body) in self._bodies.items()
            if name not in called
        }
        return {key: as_json(unused) for key, unused in (("constants", constants), ("functions", functions)) if unused}
