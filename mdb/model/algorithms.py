"""Values computed from other values after a packet is extracted."""

from dataclasses import dataclass

from mdb.model.expressions import Expression, ParameterRef, Scalar
from mdb.model.items import Item


@dataclass(frozen=True, slots=True, kw_only=True)
class Script(Item):
    """A user's code. It runs only when the operator allows scripts."""

    language: str
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Triggers:
    """With none at all, an algorithm runs on every packet."""

    parameters: tuple[str, ...] = ()
    containers: tuple[str, ...] = ()
    periods: tuple[float, ...] = ()  # seconds


@dataclass(frozen=True, slots=True, kw_only=True)
class MathAlgorithm(Item):
    """Writes the engineering value of `output`, in IEEE arithmetic, once every input has a value."""

    expression: Expression
    output: str
    triggers: Triggers = Triggers()


@dataclass(frozen=True, slots=True, kw_only=True)
class ScriptInput:
    name: str
    value: ParameterRef | Scalar
    mandatory: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class ScriptOutput:
    name: str
    parameter: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ScriptAlgorithm(Script):
    inputs: tuple[ScriptInput, ...] = ()
    outputs: tuple[ScriptOutput, ...] = ()
    triggers: Triggers = Triggers()


Algorithm = MathAlgorithm | ScriptAlgorithm
