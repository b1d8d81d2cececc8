"""A radio on the test bench: blocks that can be trusted, at the one transmit gain that the user stated."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex
from testbed.errors import InputError, RadioError
from testbed.radios.protocol import Block, Radio, RadioSettings

_SHORTEST_WAVEFORM = 2**14  # whole periods, so that it repeats without a seam
_RETUNE_HZ = 1e5
_CLIPPED_SHARE = 1e-4


class Bench:
    """Nothing here can change the transmit gain."""

    def __init__(self, radio: Radio, settings: RadioSettings, retries: int, block_samples: int) -> None:
        self.block_samples = block_samples
        self.settings = radio.configure(settings)
        self.info = radio.describe()
        self._radio, self._asked, self._retries = radio, settings, retries

    def quiet(self, rx_gain_db: float | None = None) -> float:
        """Silence the transmitter and set the receive gain (None: the campaign's). Gives that gain as read back."""
        asked = self._asked if rx_gain_db is None else replace(self._asked, rx_gain_db=rx_gain_db)
        return self._radio.configure(asked).rx_gain_db or 0.0

    def retune(self) -> None:
        """Tune away and back, in silence. Synthesisers then lock at a new phase."""
        for step_hz in _RETUNE_HZ, -_RETUNE_HZ:
            try:
                self._radio.configure(replace(self._asked, carrier_hz=self._asked.carrier_hz + step_hz))
                break
            except InputError:
                continue  # the carrier lies at this end of the radio's range
        self.quiet()

    def send(self, period: Complex) -> None:
        self._radio.transmit(np.tile(period, -(-_SHORTEST_WAVEFORM // len(period))))

    def take(self, count: int | None = None) -> Block:
        """One block with no device flag."""
        for _ in range(self._retries + 1):
            block = self._radio.receive(count or self.block_samples)
            if not block.flags:
                return block
        raise RadioError(
            f"The radio flagged {self._retries + 1} block(s) in a row ({', '.join(sorted(block.flags))}), and "
            "calibration needs unbroken ones. Lower the sample rate or raise radio.retries."
        )


def is_clipped(samples: Complex) -> bool:
    return bool(np.mean(abs(samples.view(np.float32)) >= 0.99) > _CLIPPED_SHARE)
