"""The use cases, where signals, scoring and the store meet. docs/architecture.md lists them.

Import from a subject by its name, as in ``from bioauth._service.people import add_badge``. This
file imports none of them, so that each command loads only the subjects that it uses.
"""
