"""What a store learns from its own people, and the matcher that applies it."""

from bioauth._calibration._deliberate import CalibrationReport as CalibrationReport
from bioauth._calibration._deliberate import Subject as Subject
from bioauth._calibration._deliberate import calibrated as calibrated
from bioauth._calibration._deliberate import under_fit as under_fit
from bioauth._calibration._learning import adopting as adopting
from bioauth._calibration._learning import relearned as relearned
from bioauth._calibration._learning import with_users as with_users
from bioauth._calibration._matcher import SiteMatcher as SiteMatcher
from bioauth._calibration._rehearsal import rehearse as rehearse
from bioauth._calibration._state import SAMPLE_SIZE as SAMPLE_SIZE
from bioauth._calibration._state import Calibration as Calibration
from bioauth._calibration._status import CalibrationStatus as CalibrationStatus
from bioauth._calibration._status import status_of as status_of
from bioauth._calibration._status import warnings_of as warnings_of

__all__: list[str] = []
