"""The use cases behind `Authenticator`, where signals, matching and the store meet."""

from typing import TYPE_CHECKING

from bioauth import _lazy_door

if TYPE_CHECKING:
    from bioauth._service._arguments import MOST_IN_ATTEMPT as MOST_IN_ATTEMPT
    from bioauth._service._arguments import MOST_IN_ENROLMENT as MOST_IN_ENROLMENT
    from bioauth._service._arguments import Recordings as Recordings
    from bioauth._service._arguments import as_caller as as_caller
    from bioauth._service._arguments import as_count as as_count
    from bioauth._service._arguments import as_moment as as_moment
    from bioauth._service._arguments import as_policy as as_policy
    from bioauth._service._arguments import as_recordings as as_recordings
    from bioauth._service._audit_csv import AUDIT_COLUMNS as AUDIT_COLUMNS
    from bioauth._service._audit_csv import audit_csv as audit_csv
    from bioauth._service._audit_csv import audit_row as audit_row
    from bioauth._service._calibrate import calibrate as calibrate
    from bioauth._service._calibrate import undo_calibration as undo_calibration
    from bioauth._service._confirm import Confirmation as Confirmation
    from bioauth._service._confirm import confirm as confirm
    from bioauth._service._engine import Engine as Engine
    from bioauth._service._enrol import Enroller as Enroller
    from bioauth._service._enrol import IfKnown as IfKnown
    from bioauth._service._export import as_json as as_json
    from bioauth._service._export import export as export
    from bioauth._service._export import export_without_trail as export_without_trail
    from bioauth._service._frontends import frontend as frontend
    from bioauth._service._frontends import measure as measure
    from bioauth._service._frontends import shipped_model as shipped_model
    from bioauth._service._identify import Identifier as Identifier
    from bioauth._service._learn_site import learn_site as learn_site
    from bioauth._service._listen import verify_live as verify_live
    from bioauth._service._manifest import enrol_people as enrol_people
    from bioauth._service._manifest import people_in as people_in
    from bioauth._service._pause import before_pause as before_pause
    from bioauth._service._people import Only as Only
    from bioauth._service._people import UserPage as UserPage
    from bioauth._service._people import every_user as every_user
    from bioauth._service._people import one_user as one_user
    from bioauth._service._people import user_info as user_info
    from bioauth._service._people import user_page as user_page
    from bioauth._service._site import Site as Site
    from bioauth._service._site import site as site
    from bioauth._service._status import StatusReader as StatusReader
    from bioauth._service._trial import Inspection as Inspection
    from bioauth._service._trial import Trial as Trial
    from bioauth._service._trial import inspect as inspect
    from bioauth._service._trial import trial as trial
    from bioauth._service._upkeep import prune_trail as prune_trail
    from bioauth._service._upkeep import repair as repair
    from bioauth._service._upkeep import restore_backup as restore_backup
    from bioauth._service._upkeep import stream_trail as stream_trail
    from bioauth._service._values import BulkEnrolment as BulkEnrolment
    from bioauth._service._values import Caller as Caller
    from bioauth._service._values import Consent as Consent
    from bioauth._service._values import Enrolment as Enrolment
    from bioauth._service._values import Refusal as Refusal
    from bioauth._service._values import Status as Status
    from bioauth._service._values import UserInfo as UserInfo
    from bioauth._service._verify import verify as verify
else:
    __getattr__, __dir__ = _lazy_door(__name__)

__all__: list[str] = []
