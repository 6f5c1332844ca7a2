"""Cheaper ways to make the millions of model objects that a large dictionary needs."""

import contextlib
import dataclasses
import gc
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar, cast

ArgumentsP = ParamSpec("ArgumentsP")
ModelT = TypeVar("ModelT")


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Turns off the garbage collector. Loading makes millions of objects and few cycles; it would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if gc.get_count()[0] > 100_000 and not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()  # this has moved the new objects to the oldest generation, without a search
            gc.enable()


def generated_function(signature: str, lines: list[str], names: dict[str, Any]) -> Callable[..., Any]:
    """Compiles straight-line code for one class, as `dataclasses` does, which is far quicker than a loop over fields.

    The lines may hold only the names of the program's own classes and fields, never text from a dictionary.
    """
    exec("\n ".join([f"def generated({signature}):", *lines]), names)
    return cast(Callable[..., Any], names["generated"])


def fast_constructor(model_class: Callable[ArgumentsP, ModelT]) -> Callable[ArgumentsP, ModelT]:
    """Returns a function that makes the same objects as this frozen dataclass, in a third of the time."""
    fields = dataclasses.fields(cast(Any, model_class))
    defaults = {field.name: field.default for field in fields}
    signature = ", ".join(f"{name}=defaults['{name}']" for name in defaults)
    return cast(Callable[ArgumentsP, ModelT], _compile(model_class, signature, "{}", defaults))


def replace(original: ModelT, /, **changes: Any) -> ModelT:
    """Does what `dataclasses.replace` does to a model object, in a quarter of the time."""
    kind = type(original)
    if kind not in _copiers:
        _copiers[kind] = _compile(kind, "original, changes", "original.{}", None)
    copy: ModelT = _copiers[kind](original, changes)
    return copy


_copiers: dict[type, Callable[..., Any]] = {}


def _compile(model_class: Any, signature: str, value_pattern: str, defaults: dict[str, Any] | None) -> Any:
    """A frozen class sets each field through a call. A subclass that is not frozen stores them directly."""
    writable = {"__slots__": (), "__setattr__": object.__setattr__, "__delattr__": object.__delattr__}
    names = {"new": object.__new__, "Writable": type("Writable", (model_class,), writable), "Frozen": model_class}
    lines = ["made = new(Writable)"]
    lines += [f"made.{field.name} = {value_pattern.format(field.name)}" for field in dataclasses.fields(model_class)]
    if defaults is None:
        lines.append("for name, value in changes.items(): setattr(made, name, value)")
    names["defaults"] = defaults
    return generated_function(signature, [*lines, "made.__class__ = Frozen", "return made"], names)
