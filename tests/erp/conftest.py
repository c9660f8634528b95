"""Tests on other people's servers. Only `make test-erp` runs them, and says where Tryton is installed."""

import os

collect_ignore_glob = [] if os.environ.get("DUECAST_TEST_TRYTON") else ["test_*.py"]
