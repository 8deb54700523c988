"""What makes the generated pages of the manual, and its site.

docstrings   the public names, and their docstrings as text and parameters
reference    writes reference.md, commands.md and limits.md: `python -m docs.tools.reference`
site_hooks   the hooks by which MkDocs takes in the README and the examples
"""
