"""The terms `(1|block)` of a formula or a mean, which ask for a random effect for each level of a column."""

from oasis_opt import InputError
from oasis_problems.regression.tokens import joined, text_at, tokenize

_LENGTH = 5  # the tokens of (1|block)


def split_random_terms(text: str) -> tuple[str, list[str]]:
    """The text without such terms, and the names in them. Text that is marked as a file's keeps that mark."""
    tokens = tokenize(text)
    names = []
    place = 0
    while place + _LENGTH <= len(tokens):
        opening, one, bar, name, closing = tokens[place : place + _LENGTH]
        before = text_at(tokens, place - 1)
        after = text_at(tokens, place + _LENGTH)
        is_random = (opening.text, one.text, bar.text, closing.text) == ("(", "1", "|", ")")
        is_summand = not opening.depth and before in ("", "~", "+") and after in ("", "+", "-")
        if not (is_random and is_summand and name.kind in ("name", "quoted")):
            place += 1
            continue
        if name.word in names:
            raise InputError(f"{text!r} has the term (1|{name.word}) twice")
        names.append(name.word)
        if before == "+":
            place -= 1
            del tokens[place : place + _LENGTH + 1]
        elif after == "+":
            del tokens[place : place + _LENGTH + 1]
        else:
            tokens[place : place + _LENGTH] = [one]  # The intercept is all that is left.
    for place, token in enumerate(tokens):
        if token.text in ("|", "||") and not token.in_python:
            raise InputError(
                f"{text!r}: | is not supported here. The only random effects are shifts of whole "
                f"blocks, each "
                f"a term of its own: write + (1|{text_at(tokens, place + 1) or 'block'}), and set "
                f"block_variance"
            )
    return (type(text)(joined(tokens)), names) if names else (text, [])
