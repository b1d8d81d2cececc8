"""USRPs and every other SoapySDR device, through SoapySDR's C library."""

from testbed.radios.soapy.diagnosis import diagnose, discover
from testbed.radios.soapy.driver import SoapyRadio

__all__ = ["SoapyRadio", "diagnose", "discover"]
