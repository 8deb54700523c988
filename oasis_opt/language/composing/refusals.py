"""What the language refuses of a criterion: the rule that is broken, and the nearest thing that works."""

from oasis_opt.errors import InputError

_CONCAVE = "Bounds come from cuts, which need an expression that is concave and grows with each criterion"

# In each, {f} is the expression at fault.
_RULES = {
    "difference": (
        f"{{f}} cannot be part of a difference, or be negated. {_CONCAVE}. Add criteria, as in "
        "0.7 * D(s) + 0.3 * A(s), or maximise one with a level on the other, as in A(s) >= 2"
    ),
    "product": (
        f"{{f}} cannot be multiplied by a criterion. {_CONCAVE}. geo_mean(f, g) has the same optimum as f * g"
    ),
    "ratio": (
        f"{{f}} cannot be part of a ratio that divides by a criterion. {_CONCAVE}. For a summed variance use "
        "harmonic_mean(f, g), and to compare a criterion with its best use efficiency(f)"
    ),
    "power": (
        f"{{f}} cannot be raised to a power. {_CONCAVE}, and that doubles when the information does. Alone, "
        "it has the optimum of its powers. For f**0.7 * g**0.3 write geo_mean(f, g, weights=[0.7, 0.3])"
    ),
    "factor": (
        f"{{f}} can only be scaled by one positive number. {_CONCAVE}. Leave out a term that has no say, and "
        "give one that must not fall a level, as in A(s) >= 2"
    ),
    "constant": (
        "a number cannot be added to {f}: a value has to be concave, and to double when the information "
        "does, so that a gap is an efficiency. A constant changes no optimum, so leave it out, or move it to "
        "the level"
    ),
    "linear": (
        "{f} cannot be mixed with counts or costs, since an expression of criteria has to be concave and "
        "grow with the information alone. Put the cost in a constraint or in Minimize, or take the front "
        "along it"
    ),
    "ceiling": (
        "{f} can only be bounded from below, to reach a level as in f >= 3: it is concave, so only that is a "
        "convex constraint. It measures information, and more is better. For an error of at most e, write "
        "f >= 1 / e**2"
    ),
    "strict": (
        "{f} takes a level only with >=, as in f >= 3: it is concave, so neither > nor == is a closed convex "
        "constraint"
    ),
    "comparison": (
        "{f} cannot be compared with another criterion, since their difference is not concave. For the "
        "lesser of two write minimum(f, g), and otherwise give each a level of its own, as in f >= 3"
    ),
    "number": (
        "{f} is not a number, and only concave functions that grow with it can take it: sums, minimum, "
        "geo_mean and harmonic_mean. For a sum of logarithms use geo_mean, and for a value problem.evaluate"
    ),
}


def refusal(rule: str, name: str) -> InputError:
    """The error for a use of the expression of that name which breaks one of the rules above."""
    return InputError(_RULES[rule].format(f=name))
