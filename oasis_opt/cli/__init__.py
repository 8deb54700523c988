"""The `oasis` command, which only wires things together. Internal.

app.py               the list of commands, and the exit status of each kind of failure
commands/            one module for each
flags.py             the arguments that several of them share
saved_selection.py   what `--select` takes from an earlier result
display.py           a solution in plain words
saving.py            what `--out` writes, and when
terminal.py          what differs between the consoles of operating systems
"""
