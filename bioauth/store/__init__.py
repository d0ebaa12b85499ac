"""The encrypted store and its keys. It handles bytes, and knows nothing of signals."""

from bioauth.store._files import new_file as new_file
from bioauth.store._files import replace_file as replace_file
from bioauth.store._store import Store as Store
from bioauth.store._text import clean_name as clean_name
from bioauth.store._text import visible as visible
from bioauth.store._tokens import Role as Role
from bioauth.store._tokens import Token
from bioauth.store._tokens import Tokens as Tokens
from bioauth.store._tokens import Usage as Usage
from bioauth.store._tokens import read_usage as read_usage
from bioauth.store._tokens import update_usage as update_usage
from bioauth.store._transaction import ReadTransaction as ReadTransaction
from bioauth.store._transaction import Throttle as Throttle
from bioauth.store._transaction import Transaction as Transaction
from bioauth.store.audit.entry import AuditEntry
from bioauth.store.audit.log import SHARDS as SHARDS
from bioauth.store.audit.reader import audit_page as audit_page
from bioauth.store.audit.reader import is_wanted as is_wanted
from bioauth.store.audit.reader import oldest_first as oldest_first
from bioauth.store.audit.tally import tally as tally
from bioauth.store.backends.database import UPKEEP_TIMEOUT as UPKEEP_TIMEOUT
from bioauth.store.backends.database import Mode as Mode
from bioauth.store.backends.location import Location as Location
from bioauth.store.backends.location import redact as redact
from bioauth.store.keys.master import Key, KeyWrapper
from bioauth.store.maintenance.check import CheckReport
from bioauth.store.maintenance.key_file import replace_key_file as replace_key_file
from bioauth.store.maintenance.reconcile import Differences as Differences
from bioauth.store.maintenance.repair import accept_records as accept_records
from bioauth.store.maintenance.repair import drop_unreadable as drop_unreadable
from bioauth.store.maintenance.repair import restart_broken_chains as restart_broken_chains
from bioauth.store.maintenance.restore import Restoration as Restoration
from bioauth.store.maintenance.restore import restore as restore
from bioauth.store.users.attempts import Attempts as Attempts
from bioauth.store.users.attempts import PendingAttempt as PendingAttempt
from bioauth.store.users.badges import Badge
from bioauth.store.users.badges import BadgeStatus as BadgeStatus
from bioauth.store.users.badges import badge_key as badge_key
from bioauth.store.users.badges import clean_badge as clean_badge
from bioauth.store.users.badges import lists_badge as lists_badge
from bioauth.store.users.badges import without_badge as without_badge
from bioauth.store.users.bookmark import bookmark as bookmark
from bioauth.store.users.bookmark import bookmarked as bookmarked
from bioauth.store.users.details import Details as Details
from bioauth.store.users.directory import Listing as Listing
from bioauth.store.users.feed import SEGMENT as SEGMENT
from bioauth.store.users.listing import listings as listings
from bioauth.store.users.profile import Profile as Profile
from bioauth.store.users.user import Failures as Failures
from bioauth.store.users.user import User as User

__all__ = ["AuditEntry", "Badge", "CheckReport", "Key", "KeyWrapper", "Token"]
