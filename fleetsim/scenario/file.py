"""Where a scenario's settings came from, which a loader needs beside its own section."""

from pathlib import Path
from typing import NamedTuple

from fleetsim.errors import InputError
from fleetsim.scenario import paths
from fleetsim.scenario.messages import not_found


class ScenarioFile(NamedTuple):
    """What errors call the scenario, and the folders that its relative paths may be under."""

    name: str = "the scenario"
    folders: tuple[Path, ...] = ()
    """The scenario's own comes first."""

    @property
    def data_folders(self) -> list[Path]:
        """Where files are looked for. The working folder is for paths on the command line."""
        return list(dict.fromkeys([*self.folders, Path.cwd()]))

    @property
    def code_folders(self) -> list[Path]:
        """Where the module of a `module:Class` is looked for first."""
        return [*self.folders[:1], Path.cwd()]

    def locate(self, key: str, path: Path) -> Path:
        """Return the absolute form of `path`, which is the value of the dotted `key`."""
        if found := paths.find(path, self.data_folders):
            return found
        raise self.error(not_found(key, path, self.data_folders))

    def error(self, problem: str) -> InputError:
        """Return an error about the settings that names their file."""
        return InputError(f"{self.name}: {problem}")


NO_FILE = ScenarioFile()
"""For settings that were made in Python."""
