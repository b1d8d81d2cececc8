"""The ADALM-Pluto, through pyadi-iio and libiio.

- The burst repeats inside the Pluto, so the speed of USB does not matter. Samples are rounded to 12 bits. Above 20 MS/s
  they are halved, because pyadi-iio's FIR filter then has 6 dB more gain.
- Each capture is the first block of a new buffer, so none is stale. Its first millisecond, and at least 4,096 samples,
  are dropped. Captures have at most 4,194,304 samples and no timestamps.
- Above about 5 MS/s, a Pluto always loses samples between blocks. The overflow register is therefore read when the
  block is full and before it is fetched. A computer that stalls for about 0.3 s just then flags a good block.
- DDS tones, self-tests, the FPGA's rate filters and the inner loopback are switched off. DC and quadrature tracking are
  switched on, `ensm_mode` becomes `fdd`, and a transmitter's `calib_mode` becomes `auto`.
- A capture that times out is tried twice more. An answer that takes 5 s counts as a lost connection. The driver then
  reconnects to power the LO down, and its error says whether it could.
- Another program's transmission is left alone, and can be received at the same sample rate. A carrier that no program
  owns is switched off. It is an error if another program changes the rate, the carrier or a gain.
- A FIR filter is known only by its length and decimation. If another program has loaded its own taps in the shape of
  pyadi-iio's, unplug the Pluto first.
- A URI with no address is refused, because libiio would take the first radio that it finds on the network.
"""

from testbed.radios.pluto.driver import PlutoRadio
from testbed.radios.pluto.library import diagnose, discover

__all__ = ["PlutoRadio", "diagnose", "discover"]
