import numpy as np
import pandas as pd


def following(times: pd.Index, periods: int) -> pd.Index:
    """The periods, with that many further ones."""
    if times.dtype.kind in "if":
        step = times[1] - times[0] if len(times) > 1 else 1
        return times.append(pd.Index(times[-1] + step * np.arange(1, periods + 1)))
    return times.append(pd.Index([f"+{ahead}" for ahead in range(1, periods + 1)]))
