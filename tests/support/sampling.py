"""Keep a few cases of a large sweep in the quick tests, and leave the rest to the long ones."""

import pytest


def sampled(cases, quick):
    """Parameters for `parametrize`, of which all but the first `quick` are marked `long`."""
    return [
        case
        if number < quick
        else pytest.param(*case if isinstance(case, tuple) else [case], marks=pytest.mark.long)
        for number, case in enumerate(cases)
    ]
