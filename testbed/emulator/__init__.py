"""The emulator serves one simulated channel through two interfaces: a SoapySDR device and a virtual Pluto.

- The transmit gain moves the signal, and the receive gain moves signal and noise. At the reference transmit gain and
  the middle receive gain, the path loses 12 dB. It loses more if the level would pass -22 dBFS.
- Unless `channel.ebn0_db` is `inf`, the noise before the receive gain is never weaker than 50 dB below the signal, and
  the converter adds -74 dBFS. The converter has 12 bits and clips at full scale. An 8-bit radio adds half a step of
  noise and rounds again.
- With an LO offset, DC and leakage move with the LO, but the IQ image stays. What lies more than half the master clock
  from the LO wraps around.
- Each receiver has its own continuous fading. `speed_kmh` applies at the carrier that it is tuned to.
- A difference between two radios' carriers adds to `impairments.cfo_hz`, and differing sample rates are resampled.

Time passes as receivers read, however slow the computer is. Three rules keep a program from waiting for ever:

- A burst that keeps a receiver waiting for 2 s has underflowed, and the receiver goes on without it.
- When nobody has received for 1 s, transmitters run on in real time. A receiver that slept through that overflows.
- While nobody receives, each reading of a device's clock moves it on by 5 ms. So does each look at the status of a full
  transmit stream, except on a USRP.
"""

from testbed.emulator.serving import Emulator

__all__ = ["Emulator"]
