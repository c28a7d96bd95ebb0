"""Doing what a message says."""

import re
import tomllib

_SETTING = re.compile(
    r'\b((?:network|demand|fleet|time|service)\.[\w.]+) = ("[^"]*"|\[[^\]]*\]|[\w.]*\w)'
)


def advised(message):
    """Return each `key = value` of a message, in order, as settings of its own."""
    found = _SETTING.findall(str(message))
    assert found, f"no setting is advised in: {message}"
    return [{key: tomllib.loads(f"value = {value}")["value"]} for key, value in found]
