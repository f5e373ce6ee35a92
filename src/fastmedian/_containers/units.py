"""Units: astropy's quantities and table columns, and pint's quantities."""

from typing import Any

import numpy as np

from .parts import Parts, Unit, is_instance


def is_quantity(value: object) -> bool:
    return is_instance(value, "astropy.units", "Quantity") or is_instance(
        value, "pint", "PlainQuantity"
    )


def _misfit(name: str, own: Unit, to: Unit | str) -> ValueError:
    wanted = to if isinstance(to, str) else to.name
    goal = f"in a unit that converts to {wanted!r}" if wanted else "a pure number"
    return ValueError(f"{name} must be {goal}; got the unit {own.name!r}")


def _widened(values: Any) -> Any:
    """Both libraries convert in the dtype that they are given, even if that wraps or underflows."""
    dtype = getattr(values, "dtype", None)
    if dtype is not None and dtype.kind in "iu" and dtype.itemsize < 8:
        return values.astype(np.int64)
    return values.astype(float) if dtype is not None and dtype.char == "e" else values


class AstropyUnit(Unit):
    def __init__(self, unit: Any, *, is_quiet: bool = False, like: Any = None) -> None:
        """``like`` is an empty quantity of the subclass that results keep."""
        self.unit, self.name, self.is_quiet, self.like = unit, str(unit), is_quiet, like

    def of_difference(self) -> Unit:
        if self.like is None and not hasattr(self.unit, "function_unit"):
            return self
        empty = self.attach(np.zeros(0))
        difference = empty - empty
        return AstropyUnit(difference.unit, is_quiet=self.is_quiet, like=difference)

    def convert(self, name: str, values: Any, to: Unit | str) -> Any:
        if not isinstance(to, AstropyUnit | str):
            raise _misfit(name, self, to)
        target = to if isinstance(to, str) else to.unit
        try:
            return values if self.unit == target else self.unit.to(target, _widened(values))
        except (TypeError, ValueError):
            raise _misfit(name, self, to) from None

    def equals(self, other: Unit) -> bool:
        return isinstance(other, AstropyUnit) and bool(self.unit == other.unit)

    def attach(self, values: Any) -> Any:
        from astropy.units import Quantity
        from astropy.utils.masked import Masked

        if isinstance(values, np.ma.MaskedArray):  # a Quantity would drop this kind of mask
            values = Masked(values.data, mask=np.ma.getmaskarray(values))
        if isinstance(values, Masked):
            return Masked(self.attach(values.unmasked), mask=values.mask)
        if not isinstance(values, np.ndarray | np.generic):
            from dask.array.utils import meta_from_array

            return values.map_blocks(self.attach, meta=self.attach(meta_from_array(values)))
        if self.like is not None:
            return self.like.__array_wrap__(np.asarray(values))
        return Quantity(values, self.unit, dtype=values.dtype, copy=None, subok=True)


class PintUnit(Unit):
    def __init__(self, quantity: Any) -> None:
        self.make, self.unit = quantity._REGISTRY.Quantity, quantity.units
        self.name = str(self.unit)

    def convert(self, name: str, values: Any, to: Unit | str) -> Any:
        if not isinstance(to, PintUnit | str):
            raise _misfit(name, self, to)
        if isinstance(to, PintUnit) and self.equals(to):
            return values
        target = to if isinstance(to, str) else to.unit
        try:
            return self.make(_widened(values), self.unit).m_as(target)
        except (TypeError, ValueError):
            raise _misfit(name, self, to) from None

    def of_difference(self) -> Unit:
        one = self.make(1.0, self.unit)
        # pint knows no difference of levels such as dBm.
        return PintUnit(self.make(0.0, "decibel") if "decibel" in self.name else one - one)

    def equals(self, other: Unit) -> bool:
        return isinstance(other, PintUnit) and self.name == other.name

    def attach(self, values: Any) -> Any:
        return self.make(values, self.unit)


class _UnknownUnit(Unit):
    """Of another library. It can be named, but neither converted nor put back."""

    can_attach = False

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, name: str, values: Any, to: Unit | str) -> Any:
        wanted = to if isinstance(to, str) else to.name
        if wanted != self.name and (wanted, self.name) not in (
            ("", "dimensionless"),
            ("percent", "%"),
        ):
            raise ValueError(
                f"{name} must be in the unit {wanted!r}, as fastmedian converts only astropy's "
                f"and pint's; got the unit {self.name!r}"
            )
        return values

    def equals(self, other: Unit) -> bool:
        return self.name == other.name

    def attach(self, values: Any) -> Any:
        return values


def unknown_unit(array: Any) -> Unit | None:
    """As unyt, python-quantities and Brian name theirs."""
    for attribute in ("dimensionality", "units", "unit", "dim"):
        unit = getattr(array, attribute, None)
        if unit is not None and not callable(unit):
            return _UnknownUnit(str(unit))
    return None


def peel_astropy_quantity(parts: Parts) -> None:
    given = parts.values
    if parts.unit is None and given.unit is not None:
        is_plain = type(given).__name__ == "Quantity"
        like = None if is_plain else given.__array_wrap__(np.zeros(0))
        parts.unit = AstropyUnit(given.unit, like=like)
    parts.values = parts.values.view(np.ndarray)


def peel_astropy_column(parts: Parts) -> None:
    if parts.values.unit is not None:
        parts.unit = AstropyUnit(parts.values.unit)
    parts.values = parts.values.data


def peel_pint_quantity(parts: Parts) -> None:
    parts.unit, parts.values = PintUnit(parts.values), parts.values.magnitude
