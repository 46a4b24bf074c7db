"""Plain data: what users write, and what is reported to them."""

from collections.abc import Mapping
from typing import Any

# A problem file or one of its sections, as the user wrote it.
Entries = Mapping[str, Any]
# What stands in one place of a user's table: text, a number, a date or nothing.
Cell = Any
# A row of a table that is reported.
Record = dict[str, Any]
# A check's `status`, and its `reason` or figures.
Check = dict[str, Any]
