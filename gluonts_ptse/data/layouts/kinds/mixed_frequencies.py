"""Years, quarters and months in one column, as the ONS stacks them."""

import numpy as np

from ...cells.calendar import calendar_for
from ...cells.dates import months_in
from ...options import Options
from ...table import Table, sample
from ..columns import likely_time
from .base import Reshaped

_WORDS = {1: "months", 3: "quarters", 6: "halves", 12: "years"}


def mixed_frequencies(table: Table, options: Options) -> Reshaped | None:
    at = likely_time(table, options)
    if at is None or options.date_format or not all(map(months_in, sample(table.columns[at], 3))):
        return None
    codes, stamps = table.labels(at)
    lengths = np.array([months_in(stamp) or 0 for stamp in stamps])
    if len(found := sorted(set(lengths) - {0})) < 2:
        return None
    freq = options.freq or options.saved.get("freq")
    wanted = calendar_for(freq).step if freq and calendar_for(freq).step in found else found[0]
    others = " and ".join(_WORDS[each] for each in found if each != wanted)
    notice = f"kept the {_WORDS[wanted]} and left out the {others} (--freq chooses)"
    return Reshaped(table.keep(np.isin(lengths, (0, wanted))[codes]), notice)
