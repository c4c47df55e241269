from tests.browser import browser, tab  # noqa: F401
from tests.plugin.conftest import project  # noqa: F401
