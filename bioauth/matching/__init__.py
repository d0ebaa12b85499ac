"""Templates, scores and their calibration. Internal: `Authenticator` is the way in."""

from bioauth.matching._calibration import Calibration as Calibration
from bioauth.matching._matcher import Match as Match
from bioauth.matching._matcher import Matcher as Matcher
from bioauth.matching._template import Template as Template

__all__: list[str] = []
