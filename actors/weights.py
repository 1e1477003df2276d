"""The parameter server of networks: the weights after each recent round."""

import threading
from collections.abc import Mapping

from distteam.kernels import Floats
from distteam.settings import Settings


class WeightStore:
    def __init__(self, settings: Settings) -> None:
        self._versions: dict[int, Mapping[str, Floats]] = {}
        self._lock = threading.Lock()

    def publish(self, version: int, weights: Mapping[str, Floats], oldest_read: int) -> None:
        """Add a version, and let go of those before `oldest_read`."""
        with self._lock:
            self._versions = {old: held for old, held in self._versions.items() if old >= oldest_read}
            self._versions[version] = weights

    def fetch(self, version: int) -> Mapping[str, Floats]:
        with self._lock:
            return self._versions[version]
