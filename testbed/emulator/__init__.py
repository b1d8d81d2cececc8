"""The channel emulator: one air, served as a SoapySDR device and as a virtual Pluto."""
