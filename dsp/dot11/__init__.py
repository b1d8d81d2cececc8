"""A receiver for legacy 802.11a/g/p packets.

1. Each steady tone is fitted over a whole block and subtracted.
2. Runs of 16 samples are scaled to unit energy, and correlated 16, 32, 48 and 64 samples apart. A candidate is kept if
   both long symbols and the short part show the same channel of at most 18 taps.
3. The short period gives the carrier offset modulo 1/16 of the bandwidth, and the long symbols choose between the
   aliases. The FFT windows go where the cyclic prefixes repeat best.
4. The long symbols give the channel, smoothed by LMMSE. The pilots give the clock offset and each symbol's phase. Soft
   symbols then refine these, the packet's own DC, and the noise on each subcarrier.
5. Exact LLRs go to the BCJR decoder. If the FCS fails, its output refines the estimates for up to two more passes.

Tones below about -27 dB of the signal are not removed, and under 1,024 samples only DC is. A strong tone that switches
on and off hides the packets under it.

`otfs decode` gives these fields for each packet:

- `start` is the first preamble sample by the earliest strong path. It is negative if the recording begins inside the
  preamble.
- `rate_mbps` is 6 to 54 in a channel of 20 MHz, half that in 10 MHz, and a quarter in 5 MHz.
- `length` and `psdu` include the FCS. If `fcs_ok` is false, `psdu` is the decoder's best guess.
- `snr_db` is signal over noise and distortion on the used subcarriers, which is 0.9 dB above the SNR per sample. It is
  at most 60. It and `cfo_hz` are measured over the whole packet if the FCS passes, and else on preamble and SIGNAL.

In the tests, with a separately written transmitter and an offset of 3.8 % of the bandwidth, at least 19 of 20 packets
of 100 bytes pass in white noise. The SNR per sample is 1, 4, 10 and 19 dB for 6, 12, 24 and 54 Mb/s. The synchroniser
also finds the three whole frames in the AD9361 recordings of MeowLucian/SDR_Matlab_OFDM_802.11a (MIT).
"""

from dsp.dot11.fields import LONGEST_PACKET_SAMPLES, SYMBOL_SAMPLES
from dsp.dot11.receive import Packet, receive_packets

__all__ = ["LONGEST_PACKET_SAMPLES", "SYMBOL_SAMPLES", "Packet", "receive_packets"]
