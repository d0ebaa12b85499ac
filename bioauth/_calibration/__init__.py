"""What a store learns from its own people, and the matcher that applies it."""

from bioauth._calibration._backend_fit import CalibrationReport as CalibrationReport
from bioauth._calibration._matcher import SiteMatcher as SiteMatcher
from bioauth._calibration._state import Calibration as Calibration
from bioauth._calibration._status import CalibrationStatus as CalibrationStatus

__all__: list[str] = []
