"""The setting `theta` as people type it, where that is neither JSON nor TOML. It is parsed, never run."""

import ast
from collections.abc import Mapping
from typing import Any

from oasis_opt import InputError
from oasis_problems.regression.tokens import text_at, tokenize


def typed_theta(theta: Any) -> Any:
    """Texts such as `v=1, m=.5` or `{λ: {uniform: (1, 4)}}` as tables, and a pandas series by its labels."""
    if getattr(theta, "ndim", 0) == 1 and all(
        isinstance(label, str) for label in getattr(theta, "index", [0])
    ):
        return dict(theta)
    if isinstance(theta, Mapping):
        return {name: typed_theta(value) for name, value in theta.items()}
    if not (isinstance(theta, str) and ("=" in theta or "{" in theta)):
        return theta
    tokens = tokenize(theta.replace("−", "-"))
    words = []
    for place, token in enumerate(tokens):
        is_key = token.kind in ("name", "quoted") and text_at(tokens, place + 1) in ("=", ":")
        words.append(repr(token.word) if is_key else ":" if token.text == "=" else token.text)
    text = " ".join(words)
    try:
        tree = ast.parse(text if text.startswith(("{", "[")) else f"{{{text}}}", mode="eval")
        for table in (node for node in ast.walk(tree) if isinstance(node, ast.Dict)):
            if len({ast.dump(key) for key in table.keys if key}) < len(table.keys):
                raise ValueError("a name is given twice")
        return ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"theta {theta!r} cannot be read. Give each name once, and numbers with a decimal point, as in "
            "theta={v=1.5,m={uniform=[1,4]}}"
        ) from None
