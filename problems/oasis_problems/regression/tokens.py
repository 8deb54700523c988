"""The words and marks of a formula or a condition, and the functions of a number that both may use."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_TOKEN = re.compile(
    r"""(?P<quoted>`[^`]+`)
    |(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))
    |(?P<name>\w+(?:\.\w+)*)
    |(?P<mark>\*\*|[<>=!]=|&&|\|\||%in%|\S)""",
    re.VERBOSE,
)


def _of_one(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """NumPy would take a second argument, as in log(a, b), for the place to write the result."""

    def of_one_number(x: Any) -> Any:
        return function(x)

    return of_one_number


_NUMPY_NAMES = "abs arccos arcsin arctan ceil cos exp exp2 floor log log10 log1p log2 sign sin sqrt tan tanh"
FUNCTIONS = {name: _of_one(getattr(np, name)) for name in _NUMPY_NAMES.split()}
FUNCTIONS["exp10"] = _of_one(lambda x: 10.0**x)  # formulaic's own raises x to the tenth power


@dataclass(frozen=True)
class Token:
    """`kind` is quoted (a name in backticks), text, number, name or mark. `gap` is the space before it.

    `depth` counts the brackets around it. `in_python` says whether one of them is a call or a pair of braces,
    inside which a formula is Python.
    """

    kind: str
    text: str
    gap: str
    depth: int
    in_python: bool

    @property
    def word(self) -> str:
        """The name, without its backticks."""
        return self.text[1:-1] if self.kind == "quoted" else self.text


def tokenize(source: str) -> list[Token]:
    tokens: list[Token] = []
    brackets: list[bool] = []  # for each open bracket, whether Python is written inside it
    end = 0
    for match in _TOKEN.finditer(source):
        text = match[0]
        gap = source[end : match.start()]
        end = match.end()
        if text in (")", "]", "}") and brackets:
            brackets.pop()
        tokens.append(Token(str(match.lastgroup), text, gap, len(brackets), any(brackets)))
        if text in ("(", "[", "{"):
            brackets.append(text == "{" or (len(tokens) > 1 and tokens[-2].kind == "name" and not gap))
    return tokens


def joined(tokens: Sequence[Token]) -> str:
    return "".join(token.gap + token.text for token in tokens).strip()


def text_at(tokens: Sequence[Token], place: int) -> str:
    """The text of a token, or "" beyond either end."""
    return tokens[place].text if 0 <= place < len(tokens) else ""


def operand_before(tokens: Sequence[Token], place: int) -> Sequence[Token]:
    """The name, call or bracket that ends just before `place`."""
    start = place - 1
    while start > 0 and (tokens[start].depth > tokens[place].depth or tokens[start].text in (")", "}")):
        start -= 1
    called = start > 0 and tokens[start].text == "(" and tokens[start - 1].kind == "name"
    return tokens[max(start - called, 0) : place]


def split_list(given: Any) -> list[str]:
    """A list of words, or one text that commas (or plus signs) outside brackets divide."""
    if not isinstance(given, str):
        return [str(word) for word in (given if np.ndim(given) else [given])]
    text = given.strip()
    text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    words = []
    depth = 0
    start = 0
    for place, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if not depth and (letter == "," or text[place - 1 : place + 2] == " + "):
            words.append(text[start:place])
            start = place + 1
    return [word.strip().strip("'\"") for word in [*words, text[start:]] if word.strip()]
