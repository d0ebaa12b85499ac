"""Keys and the sealed store. It sees bytes, never signals."""

from bioauth.store._attempts import Attempts as Attempts
from bioauth.store._audit import SHARDS as SHARDS
from bioauth.store._audit import AuditEntry
from bioauth.store._audit_reader import audit_page as audit_page
from bioauth.store._audit_reader import is_wanted as is_wanted
from bioauth.store._audit_reader import oldest_first as oldest_first
from bioauth.store._bookmark import bookmark as bookmark
from bioauth.store._bookmark import bookmarked as bookmarked
from bioauth.store._check import CheckReport
from bioauth.store._database import UPKEEP_PATIENCE as UPKEEP_PATIENCE
from bioauth.store._database import Mode as Mode
from bioauth.store._directory import user_ids as user_ids
from bioauth.store._feed import SEGMENT as SEGMENT
from bioauth.store._files import new_file as new_file
from bioauth.store._key_file import replace_key_file as replace_key_file
from bioauth.store._keys import Key, KeyWrapper
from bioauth.store._location import Location as Location
from bioauth.store._location import redact as redact
from bioauth.store._profile import Profile as Profile
from bioauth.store._reconcile import Differences as Differences
from bioauth.store._repair import accept_records as accept_records
from bioauth.store._repair import drop_unreadable as drop_unreadable
from bioauth.store._repair import restart_broken_chains as restart_broken_chains
from bioauth.store._restore import Restoration as Restoration
from bioauth.store._restore import restore as restore
from bioauth.store._store import Store as Store
from bioauth.store._tally import tally as tally
from bioauth.store._text import clean_name as clean_name
from bioauth.store._tokens import Role as Role
from bioauth.store._tokens import Token
from bioauth.store._tokens import Tokens as Tokens
from bioauth.store._transaction import ReadTransaction as ReadTransaction
from bioauth.store._transaction import Throttle as Throttle
from bioauth.store._transaction import Transaction as Transaction
from bioauth.store._user import Failures as Failures
from bioauth.store._user import User as User

__all__ = ["AuditEntry", "CheckReport", "Key", "KeyWrapper", "Token"]
