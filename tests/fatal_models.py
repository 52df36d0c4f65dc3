"""A model that workers can import, and that kills the first worker to fit it."""

import os
import signal
from pathlib import Path

from bayesreserve.ensembles.blend import Blend


class Fatal(Blend):
    marker: str

    def fit(self, data, *, seed=0):
        try:
            Path(self.marker).touch(exist_ok=False)
        except FileExistsError:
            return super().fit(data, seed=seed)
        os.kill(os.getpid(), signal.SIGKILL)
