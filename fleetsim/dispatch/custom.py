"""A dispatcher of the user's own, named as `module:Class`."""

from fleetsim.compiled import Workers
from fleetsim.dispatch.protocol import Dispatcher, Policy
from fleetsim.scenario.dispatch.on_demand import CustomSettings
from fleetsim.scenario.scenario import own_class


class CustomPolicy(Policy):
    """Makes one object of the user's class for each run."""

    def dispatcher(self, workers: Workers) -> Dispatcher:
        """Return the dispatcher for one run."""
        assert isinstance(self.scenario.dispatch, CustomSettings)
        kind = own_class(self.scenario, "dispatch")
        dispatcher: Dispatcher = kind(**self.scenario.dispatch.options)
        return dispatcher
