from sgrun.storage import parts as _new
from sgrun.storage.migrations import format_1 as _format_1

STATE = _new.STATE  # ALIAS
Batch = _new.Batch  # ALIAS
FIRST_RELEASE = _format_1.FIRST_RELEASE  # ALIAS
