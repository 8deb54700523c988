"""Numbers and text as people read them."""

import math

NONE = "–"


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return NONE
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    if share is None:
        return NONE
    if abs(share) < 5e-5:
        return "0%" if abs(share) < 1e-12 else "<0.01%"
    return f"{share:,.{0 if abs(share) >= 0.1 else 1 if abs(share) >= 0.01 else 2}%}"


def at_most(gap: float) -> str:
    """A certified gap, for a sentence that claims it: three digits, rounded up, and 0.0001% at the least."""
    share = 100 * max(gap, 1e-6)
    if not share < 1e9:
        return f"{share:.3g}%"
    step = 10.0 ** min(math.floor(math.log10(share)) - 2, 0)
    share = math.ceil(share / step - 1e-9) * step
    return f"{share:,.0f}%" if share >= 1000 else f"{share:.3g}%"


def length(metres: float | None) -> str:
    if metres is None or not math.isfinite(metres):
        return NONE
    factor, unit = (1, "m") if metres >= 0.9995 else (100, "cm") if metres >= 0.009995 else (1000, "mm")
    return f"{number(metres * factor, 3)} {unit}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    return f"{number(seconds, 3)} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"
