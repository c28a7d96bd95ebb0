"""The errors that fleetsim raises on purpose."""

import errno

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The numbers of an `OSError` that more disk space would mend."""


class InputError(ValueError):
    """A setting or file that cannot be used. The message names the place, the cause and the fix."""


class PlanError(RuntimeError):
    """A dispatcher or rebalancer returned a plan that breaks a rule of the service."""
