"""The SoapySDR interface: the server that answers, as a radio would, each call that the C++ module forwards."""
