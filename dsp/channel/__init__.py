"""The one channel engine: behind the loopback, the emulator, the simulator and fading at the transmitter.

On the loopback, in the simulator and at a transmitter, a tap has 16 rays, or more for long frames. The rays have
Gaussian gains, and come from evenly spaced angles that are turned at random. The tap is therefore exactly Rayleigh,
with exactly Clarke's autocorrelation. A "sampled" tap has one ray. The per-cell model evaluates the same rays once for
each symbol.

In the emulator, a tap has 256 rays of equal strength, so that one long run shows the profile and the spectrum. A
"shift" path keeps its mean power, and a channel with no Doppler is one fixed draw. A "sampled" tap has one shift at a
time: its gain fades at 1/500 of the largest shift, and its angle turns once in 10,000 to 20,000 cycles of that shift.

A delay of a whole number of samples is one exact tap. Any other delay is a least-squares filter of 16 taps. For a delay
of half a sample, its error over the default 52 subcarriers is -42 dB at worst, and -51 dB on average.

The impairments have these formulas:

- An IQ imbalance turns I + jQ into I + j a Q, with a = 10^(gain / 20) exp(j phase), scaled to keep the power. The image
  is |1 - a| / |1 + a|.
- The amplifier is Rapp's model with p = 2. Full scale is taken at a gain of 0 dB on the loopback, and at the reference
  gain in the emulator.
- The frequency response is a minimum-phase filter. At f cycles per sample, its gain in dB is tilt x f + ripple / 2 x
  cos(6 pi f).
- Phase noise is a random walk whose variance grows by 2 pi x linewidth rad^2 each second.
"""

from dsp.channel.cyclic import fade_burst, receive_cyclic
from dsp.channel.impairments import Impairments, quantise
from dsp.channel.paths import Paths, draw_paths, frequency_response
from dsp.channel.profile import Profile, Tap
from dsp.channel.stream import Link
from dsp.channel.truth import Truth

__all__ = [
    "Impairments",
    "Link",
    "Paths",
    "Profile",
    "Tap",
    "Truth",
    "draw_paths",
    "fade_burst",
    "frequency_response",
    "quantise",
    "receive_cyclic",
]
