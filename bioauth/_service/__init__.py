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
    from bioauth._service._calibrate import calibrate as calibrate
    from bioauth._service._calibrate import undo_calibration as undo_calibration
    from bioauth._service._confirm import Confirmation as Confirmation
    from bioauth._service._confirm import confirm as confirm
    from bioauth._service._engine import Engine as Engine
    from bioauth._service._enrol import Enroller as Enroller
    from bioauth._service._enrol import IfKnown as IfKnown
    from bioauth._service._frontends import frontend as frontend
    from bioauth._service._frontends import measure as measure
    from bioauth._service._frontends import shipped_model as shipped_model
    from bioauth._service._identify import Identifier as Identifier
    from bioauth._service._learn_site import learn_site as learn_site
    from bioauth._service._listen import verify_live as verify_live
    from bioauth._service._manifest import enrol_people as enrol_people
    from bioauth._service._manifest import people_in as people_in
    from bioauth._service._status import status as status
    from bioauth._service._upkeep import prune_trail as prune_trail
    from bioauth._service._upkeep import repair as repair
    from bioauth._service._upkeep import restore_backup as restore_backup
    from bioauth._service._upkeep import stream_trail as stream_trail
    from bioauth._service._values import BulkEnrolment as BulkEnrolment
    from bioauth._service._values import Caller as Caller
    from bioauth._service._values import Enrolment as Enrolment
    from bioauth._service._values import Refusal as Refusal
    from bioauth._service._values import Status as Status
    from bioauth._service._verify import verify as verify
else:
    __getattr__, __dir__ = _lazy_door(__name__)

__all__: list[str] = []
