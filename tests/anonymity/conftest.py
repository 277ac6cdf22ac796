import warnings

import pytest

from bmatch.anonymity import RiskWarning


@pytest.fixture(autouse=True)
def _quiet_about_candidates():
    """Many tests choose the weaker model on purpose; those about its warning still see it."""
    warnings.simplefilter("ignore", RiskWarning)
