"""`oasis benchmarks`: the families and the named problems that are installed, for solver studies."""

import json
from typing import Any

from oasis_opt.cli import flags


def benchmarks(as_json: flags.AsJson = False) -> None:
    """List the families of benchmark problems, and the suite with its best known values."""
    from oasis_opt.display import printable
    from oasis_opt.plugins import problem_plugins

    lists: dict[str, list[dict[str, Any]]] = {}
    for plugin in problem_plugins()[0].values():
        for title, entries in (plugin.catalogue() if plugin.catalogue else {}).items():
            lists.setdefault(title, []).extend(map(dict, entries))
    if as_json:
        print(json.dumps(lists))
        return
    for entries in lists.values():
        keys = list(dict.fromkeys(key for entry in entries for key in entry))
        rows = [[key.replace("_", " ") for key in keys]]
        rows += [[_cell(entry.get(key, "")) for key in keys] for entry in entries]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
        print()
    print("Solve one with `oasis solve benchmark --set family=NAME --seed 1`, or by its source's name.")


def _cell(item: Any) -> str:
    if isinstance(item, dict):
        return " ".join(f"{key}={json.dumps(value)}" for key, value in item.items())
    if isinstance(item, bool):
        return "yes" if item else "no"
    return f"{item:.7g}" if isinstance(item, float) else str(item)
