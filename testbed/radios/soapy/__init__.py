"""USRPs and every other SoapySDR device, through SoapySDR's C library.

The driver uses `ctypes`, because pip cannot install SoapySDR's own Python binding. A URI with no `driver=` is refused,
because every module would scan, and the first radio found would be taken.

- The driver waits up to 1 s for `lo_locked` and 3 s for `ref_locked`. It refuses a carrier that the device ignored.
- A thread writes the burst repeatedly. With a device clock, it starts at a known time and changes bursts without a gap.
  Without one, a new burst counts as sent once the device has taken more samples than its queues hold. For an unknown
  device, that is 4,194,304 samples or 2 s.
- With a clock, each capture is a timed command. Without one, each capture has a new stream, which may take 3 s to
  start. Its first 2 ms, and at least 8,192 samples, are dropped.
- After an overflow, a late command or 1 s without samples, the stream is opened again, up to four times.
- UHD's own transmit buffer holds only 3 ms at 10 MS/s on a B210, and 6.5 ms on an X310. The driver enlarges it with the
  arguments in `models.py`. Arguments in the URI take precedence.
- A HackRF's gain is shared among its stages by the driver. Its amplifier comes on above 47 dB to send, and above 102 dB
  to receive.
- A LimeSDR calibrates itself for each new stream, so its streams stay open. Between bursts, only its gain is lowered.
- After each new burst from a transmitter that does not report gaps, `otfs run` drops short blocks until one holds that
  burst. It waits up to 10 s, and stops with an error if it still hears the old burst.
"""

from testbed.radios.soapy.diagnosis import diagnose, discover
from testbed.radios.soapy.driver import SoapyRadio

__all__ = ["SoapyRadio", "diagnose", "discover"]
