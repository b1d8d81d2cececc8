"""The channel emulator: one air, served as a SoapySDR device and as a virtual Pluto."""

from testbed.emulator.serving import Emulator

__all__ = ["Emulator"]
