"""Runs a user's code, which happens only when the operator has allowed it.

An algorithm's text is the body of a function whose arguments are its inputs and outputs. Each is an object with
`value` and `rawValue`; a runner takes and gives them as dicts.
"""

import ast
import importlib
import importlib.util
import json
import math
import os
import sys
import textwrap
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any

from mdb.model.algorithms import Script
from mdb.model.findings import MdbError

JAVASCRIPT_SECONDS = 1
JAVASCRIPT_BYTES = 64 * 2**20

Runner = Callable[[list[Any], int], list[dict[str, Any]]]  # the inputs and the number of outputs, to the outputs


def import_functions(name: str) -> ModuleType:
    """A module by its name, looked for in the current folder too, or by its file."""
    try:
        if name.endswith(".py") or os.sep in name:
            spec = importlib.util.spec_from_file_location("mdb_mission_functions", name)
            if spec is None or spec.loader is None:
                raise ImportError("it is not a Python file")
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
        sys.path.append(os.getcwd())
        try:
            return importlib.import_module(name)
        finally:
            sys.path.pop()
    except Exception as error:
        raise MdbError(f"the function module {name} cannot be imported: {describe(error)}") from error


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).strip().splitlines()[0] if str(error).strip() else ''}"


def _parse(script: Script) -> ast.Module:
    return ast.parse(textwrap.dedent(script.text).strip(), script.name)


def python_decoder(script: Script) -> Callable[[bytes, int], Any]:
    scope: dict[str, Any] = {}
    exec(compile(_parse(script), script.name, "exec"), scope)
    if "decode" not in scope:
        raise NameError("the script must define decode(packet, bit), which returns (size in bits, raw value)")
    decode: Callable[[bytes, int], Any] = scope["decode"]
    return decode


def python_runner(script: Script, names: list[str]) -> Runner:
    module = ast.parse("def algorithm(): pass")
    definition = module.body[0]
    assert isinstance(definition, ast.FunctionDef)
    definition.args.args = [ast.arg(name) for name in names]
    definition.body = _parse(script).body or definition.body
    scope: dict[str, Any] = {"math": math}
    exec(compile(ast.fix_missing_locations(module), script.name, "exec"), scope)

    def run(inputs: list[Any], count: int) -> list[dict[str, Any]]:
        outputs = [SimpleNamespace(value=None, rawValue=None, updated=True) for _ in range(count)]
        scope["algorithm"](*(None if each is None else SimpleNamespace(**each) for each in inputs), *outputs)
        return [vars(output) for output in outputs]

    return run


# JSON has no NaN or infinity, so both directions wrap them.
_JAVASCRIPT_GLUE = """
(function (names, body) {
  const algorithm = new Function(...JSON.parse(names), body);
  const unwrap = (key, value) => value !== null && value.$number !== undefined ? Number(value.$number) : value;
  const wrap = (key, value) =>
    typeof value === "bigint" || (typeof value === "number" && !isFinite(value)) ? {$number: String(value)} : value;
  return function (inputs, count) {
    const outputs = Array.from({length: count}, () => ({value: null, rawValue: null, updated: true}));
    algorithm(...JSON.parse(inputs, unwrap), ...outputs);
    return JSON.stringify(outputs, wrap);
  };
})
"""


def _to_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _to_json(member) for key, member in value.items()}
    if isinstance(value, list | bytes):
        return [_to_json(element) for element in value]
    return {"$number": json.dumps(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _from_json(members: dict[str, Any]) -> Any:
    return json.loads(members["$number"]) if "$number" in members else members


def javascript_runner(script: Script, names: list[str]) -> Runner:
    """A QuickJS context of its own, which has no access to files or the network."""
    import quickjs

    context = quickjs.Context()
    context.set_memory_limit(JAVASCRIPT_BYTES)
    context.set_time_limit(JAVASCRIPT_SECONDS)
    function = context.eval(_JAVASCRIPT_GLUE)(json.dumps(names), script.text)

    def run(inputs: list[Any], count: int) -> list[dict[str, Any]]:
        outputs: list[dict[str, Any]] = json.loads(
            function(json.dumps(_to_json(inputs)), count), object_hook=_from_json
        )
        return outputs

    return run
