"""Arithmetic on sizes, since XTCE gives the last index where the model has a count."""

from dataclasses import replace

from mdb.model.conditions import Dynamic, Lookup, Quantity


def shifted(quantity: Quantity, by: int) -> Quantity:
    if isinstance(quantity, Dynamic):
        return replace(quantity, intercept=quantity.intercept + by)
    if isinstance(quantity, Lookup):
        cases = tuple((condition, number + by) for condition, number in quantity.cases)
        return Lookup(cases, None if quantity.default is None else quantity.default + by)
    return quantity + by
