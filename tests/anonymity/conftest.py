import warnings
from contextlib import ExitStack

import pytest

from bmatch.anonymity import RiskWarning
from bmatch.core._runtime.config import config_context


@pytest.fixture(autouse=True)
def _quiet_about_candidates():
    """Many tests choose the weaker model on purpose; those about its warning still see it."""
    warnings.simplefilter("ignore", RiskWarning)


@pytest.fixture
def configure():
    """Puts configurations in force for the rest of the test. The latest of each class counts."""
    with ExitStack() as stack:
        yield lambda *configs: stack.enter_context(config_context(*configs))
