"""Takes in many people at once, from a list of people or from a manifest of recordings."""

from bioauth._service.bulk._cells import Dates
from bioauth._service.bulk._manifest import enrol_people, people_in
from bioauth._service.bulk._people_import import PeopleImport, import_badges, import_people
from bioauth._service.bulk._people_list import read_user_ids

__all__ = [
    "Dates",
    "PeopleImport",
    "enrol_people",
    "import_badges",
    "import_people",
    "people_in",
    "read_user_ids",
]
