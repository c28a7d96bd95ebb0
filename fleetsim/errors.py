"""The errors that fleetsim raises on purpose."""


class InputError(ValueError):
    """A setting or file that cannot be used. The message names the place, the cause and the fix."""


class PlanError(RuntimeError):
    """A dispatcher or rebalancer returned a plan that breaks a rule of the service."""
