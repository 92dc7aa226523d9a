"""The units in which doses are given, and how they convert."""

import re
from typing import NamedTuple

POWERS = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "d": -1, "": 0}
_MICRO = "[µμu]"
# The capital M is all that tells nM from nm, and mM from mm.
_MOLAR = rf"(?P<molar>[fpnm]|{_MICRO}|)M"
_AMOUNT = rf"(?P<over>[fpnm]|mc|{_MICRO}|)(?P<amount>mol|g|i?u)"
_OF = rf"(?:(?P<under>[md]|{_MICRO}|)l|(?P<body>kg))"
# As in ng/ml, ng per ml and ng·ml⁻¹; and ng_ml and ng.ml, which programs make of them.
_RATIO = rf"(?i:{_AMOUNT}(?:\s*[/⁄]\s*|[ _.]per[ _.]|[ _.·⋅]){_OF}(?:\^?[-−⁻][1¹])?)"
_DAILY = r"(?P<daily>(?i:(?:/|[ _.]per[ _.]|[_.])d(?:ay)?))?"
_PERCENT = r"%\s?\(?(?P<percent>[wv]/[wv])\)?"
CONCENTRATION = re.compile(rf"(?:{_MOLAR}|{_RATIO}{_DAILY}|{_PERCENT})")
# What a laboratory writes for no dose.
CONTROLS = frozenset(
    ("dmso", "vehicle", "veh", "pbs", "saline", "control", "ctrl", "untreated", "placebo", "none")
)


class Concentration(NamedTuple):
    name: str
    # Units of one kind differ only by a power of ten.
    kind: str
    power: int = 0


def _prefix(text: str | None) -> str:
    return re.sub(f"mc|{_MICRO}", "µ", (text or "").lower())


def concentration(text: str) -> Concentration | None:
    """``µM`` for ``uM``, and ``ng/ml`` for ``ng mL-1``. None if the text is no such unit."""
    if not (found := CONCENTRATION.fullmatch(text.strip())):
        return None
    if found["percent"]:
        return Concentration(name := f"% {found['percent']}", name)
    if found["molar"] is not None:
        prefix = _prefix(found["molar"])
        return Concentration(f"{prefix}M", "mol/l", POWERS[prefix])
    over, under = _prefix(found["over"]), _prefix(found["under"])
    amount = found["amount"].lower()
    amount = amount.upper() if amount.endswith("u") else amount
    of = ("kg" if found["body"] else "l") + "/day" * bool(found["daily"])
    name = f"{over}{amount}/{under}{of}"
    return Concentration(name, f"{amount}/{of}", POWERS[over] - POWERS[under])


def converted(dose: float, unit: str, to: str) -> float | None:
    """None if the units do not convert. 0.1 µM is exactly 100 nM."""
    given, wanted = (concentration(text) or Concentration(text, text) for text in (unit, to))
    if given.kind != wanted.kind:
        return None

    shift = given.power - wanted.power
    return float(f"{dose * 10.0**shift:.15g}") if shift else dose
