"""Runs a user's code, which happens only when the operator has allowed it.

An algorithm's text is the body of a function whose arguments are its inputs and outputs. Each is an object with
`value` and `rawValue`; a runner takes and gives them as dicts. As in Yamcs, an output keeps its values between runs.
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
from typing import Any, NamedTuple

from mdb.model.algorithms import Script
from mdb.model.findings import MdbError

JAVASCRIPT_SECONDS = 1
JAVASCRIPT_BYTES = 64 * 2**20


class Run(NamedTuple):
    outputs: list[dict[str, Any]]
    message: str | None = None  # the first that it logged, or sent as an event


Runner = Callable[[list[Any]], Run]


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


def python_runner(script: Script, names: list[str], count: int) -> Runner:
    module = ast.parse("def algorithm(): pass")
    definition = module.body[0]
    assert isinstance(definition, ast.FunctionDef)
    definition.args.args = [ast.arg(name) for name in names]
    definition.body = _parse(script).body or definition.body
    scope: dict[str, Any] = {"math": math}
    exec(compile(ast.fix_missing_locations(module), script.name, "exec"), scope)
    outputs = [SimpleNamespace(value=None, rawValue=None) for _ in range(count)]

    def run(inputs: list[Any]) -> Run:
        for output in outputs:
            output.updated = True
        scope["algorithm"](*(None if each is None else SimpleNamespace(**each) for each in inputs), *outputs)
        return Run([vars(output) for output in outputs])

    return run


# JSON has no NaN or infinity, so both directions wrap them.
_JAVASCRIPT_GLUE = """
(function (names, body, count) {
  let message;
  const say = (...parts) => { const last = parts.pop(); message ??= String(last?.message ?? last).slice(0, 200); };
  const sayers = words => Object.fromEntries(words.split(" ").map(word => [word, say]));
  const letohl = word => new DataView(Uint32Array.of(word).buffer).getUint32(0);
  const EventLog = sayers("info watch warning distress critical severe");
  const Yamcs = {...EventLog, ...sayers("trace debug log warn error"), letohl};
  Object.assign(globalThis, {EventLog, Yamcs, print: say});
  // Reading one of these as undefined would give a wrong result with no error.
  const input = {};
  for (const name of ["monitoringResult", "rangeCondition", "acquisitionStatus", "acquisitionTimeMillis"])
    Object.defineProperty(input, name, {get() { throw new Error(name + " is not available in mdb"); }});
  const outputs = Array.from({length: count}, () => ({value: null, rawValue: null}));
  const algorithm = new Function(...JSON.parse(names), body);
  const unwrap = (key, value) => value !== null && value.$number !== undefined ? Number(value.$number) : value;
  const wrap = (key, value) =>
    typeof value === "bigint" || (typeof value === "number" && !isFinite(value)) ? {$number: String(value)} : value;
  return function (inputs) {
    message = null;
    outputs.forEach(output => { output.updated = true; });
    algorithm(...JSON.parse(inputs, unwrap).map(each => each && Object.setPrototypeOf(each, input)), ...outputs);
    return JSON.stringify([outputs, message], wrap);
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


def javascript_runner(script: Script, names: list[str], count: int) -> Runner:
    """A QuickJS context of its own, which has no access to files or the network."""
    import quickjs

    context = quickjs.Context()
    context.set_memory_limit(JAVASCRIPT_BYTES)
    context.set_time_limit(JAVASCRIPT_SECONDS)
    function = context.eval(_JAVASCRIPT_GLUE)(json.dumps(names), script.text, count)
    return lambda inputs: Run(*json.loads(function(json.dumps(_to_json(inputs))), object_hook=_from_json))
