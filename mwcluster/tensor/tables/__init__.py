"""Tables as tensors. Files and data frames of every kind are read by this one set of rules.

`marks` finds the missing cells, `columns` says what each column is like, `keys` and `guess` weigh
the possible readings, `reading` is the one that was taken, `build` follows it, and `suspects`
says what is in doubt. `table` takes one table through those steps.
"""

from mwcluster.tensor.tables.frames import from_frame, reread
from mwcluster.tensor.tables.reading import Options, Reading

__all__ = ["Options", "Reading", "from_frame", "reread"]
