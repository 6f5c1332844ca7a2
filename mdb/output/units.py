"""A value's units as text."""

from mdb.model.types import DataType, ScalarType, element_of


def units_text(data_type: DataType | None, form: str = "calibrated") -> str:
    element = data_type and element_of(data_type)
    return " ".join(
        ("" if unit.factor == "1" else f"{unit.factor}*") + unit.text + ("" if unit.power == 1 else f"^{unit.power:g}")
        for unit in (element.units if isinstance(element, ScalarType) else ())
        if (unit.form == "calibrated") == (form == "calibrated")
    )
