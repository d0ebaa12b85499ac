"""Reads the audit log for an operator: searches, CSV files, and the site and pilot reports."""

from bioauth._service.reports._audit_csv import (
    AUDIT_COLUMNS,
    as_spreadsheet_text,
    audit_csv,
    audit_row,
    spreadsheet_csv,
    spreadsheet_heading,
)
from bioauth._service.reports._audit_search import (
    Choice,
    doors_matching,
    people_matching,
    searched_page,
    with_user_like,
)
from bioauth._service.reports._audit_words import ACTIONS, CAUSES, OUTCOMES
from bioauth._service.reports._pilot import (
    MIN_PEOPLE,
    MIN_VISITS,
    Figures,
    PilotReport,
    pilot_report,
)
from bioauth._service.reports._rates import Rate
from bioauth._service.reports._site import Site, site

__all__ = [
    "ACTIONS",
    "AUDIT_COLUMNS",
    "CAUSES",
    "MIN_PEOPLE",
    "MIN_VISITS",
    "OUTCOMES",
    "Choice",
    "Figures",
    "PilotReport",
    "Rate",
    "Site",
    "as_spreadsheet_text",
    "audit_csv",
    "audit_row",
    "doors_matching",
    "people_matching",
    "pilot_report",
    "searched_page",
    "site",
    "spreadsheet_csv",
    "spreadsheet_heading",
    "with_user_like",
]
