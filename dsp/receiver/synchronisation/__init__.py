"""From a block's preambles to the timeline of its frames.

`identity` says which frame each preamble belongs to. `timeline` draws one line through them, with the drift from
`clock`, and refines it by the `prefix` and then by the pilots, in `alignment` with its `likelihood`. `gain` finds
steps in the level, and `schedule` says which frames the block should have held.

A capture is received as one block, and a long recording in blocks of about one burst. In most blocks, the
`beat` of the preambles at the two ends says where all others lie, and the gaps hold only DC and steady noise. Such a
block needs no search and skips steps 1, 2 and 7. These are the steps:

1. DC and steady tones are fitted over the block and subtracted, down to about 27 dB below the signal.
2. The short preamble's period marks candidates at any level. The identity symbol proves that a candidate is ours, with
   a threshold that follows from the noise.
3. A frame in a fade takes its timing from the line through the other preambles. It is found if its preamble or its
   pilots exceed the noise, at a false-alarm rate of 1e-4. Another tool's recording may hold pauses, so there its burst
   must also have one identified preamble in the block.
4. The carrier offset comes from the preambles, and then from the prefixes. It includes the mean Doppler shift, which
   leaves the least interference between subcarriers.
5. The receiver's bounds move to where the pilots are most likely, so that they cover weak paths too. Where the pilots
   fit a path's alias as well as the path, the preamble decides. A band of taps also tries the aliases, and keeps the
   place that leaves the least unexplained.
6. The FFT window follows from the prefixes. If the pilots then show more error than noise, it moves to where that error
   is least. The clock's drift is undone in each symbol as a phase ramp.
7. If the signal's level steps together with the noise, the step is undone, and the rows say so.
8. Noise is measured on each subcarrier in the gaps, and pooled over the subcarriers that agree. Distortion and phase
   noise come from what the pilots leave unexplained. Phase noise is tracked only where it stands out, and only if some
   frames have time-frequency pilots. Distortion is not measured in a burst that has a transmit window and only the
   delay-Doppler pilot.

An interferer or a broken frame must not spoil what the other frames share, so each measurement leaves out outliers:

- The carrier offset leaves out frames that pull on it 10 times as hard as the median, in blocks of 8 frames or more.
- The noise leaves out windows that hold more power than noise gives once in 10,000 times.
- Distortion, phase noise and the scattering function leave out frames whose pilots have 10 times the median error, if
  that is over 5 % of their power.
"""
