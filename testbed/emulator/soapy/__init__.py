"""The SoapySDR interface: the server that answers, as a radio would, each call that the C++ module forwards.

The module is compiled on first use into `$XDG_CACHE_HOME/otfs-testbed`, with `CXX`, `CXXFLAGS` and `LDFLAGS`. Without a
compiler, the emulator serves only the virtual Pluto. The device takes these arguments:

- `driver=otfs_emulator` selects the module, and `address=HOST:PORT` the emulator, which is `OTFS_EMULATOR` by default.
- `habits` selects a row of `habits.py`, which lists each radio's ranges, clock, queues and reports. The reference
  transmit gains are 60 dB for `b210`, 20 for `x310` and `hackrf`, 79 for `pluto`, and 50 for `lime` and `bladerf`.
- `model=NAME` renames the device, to show how a program treats a radio that it does not know.
- `serial` selects one of up to 16 devices. One program may send on a device while another receives.
- `master_clock_rate` fixes a USRP's master clock.

A setting out of range is clamped without an error. The carrier of a USRP or a HackRF is on during a burst. That of the
others is on from `setupStream` to `closeStream`, even after `kill -9`. Antennas and analogue bandwidth are read back,
but do not change the signal.
"""
