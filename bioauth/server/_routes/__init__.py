"""The routes, by subject. The name and docstring of each route appear in /openapi.json."""

from bioauth.server._routes import (
    audit,
    audit_search,
    decisions,
    desk,
    devices,
    doors,
    monitoring,
    pages,
    people,
    stream,
)

ROUTERS = [
    module.router
    for module in (
        decisions,
        stream,
        doors,
        people,
        devices,
        audit,
        monitoring,
        audit_search,
        desk,
        pages,
    )
]
