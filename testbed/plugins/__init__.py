"""Your own detector, channel estimator or precoder. docs/reference/plugins.md shows how to write one.

`naming` decides which references of a campaign this command may run, and `loading` gets their code. `calling` stands
between that code and the receiver: it hands over copies, and checks what comes back. `checking` is `check`.
"""

from dsp.frame.waveforms.precoded import Precoder
from dsp.receiver.grid import Grid
from dsp.receiver.link import Link
from testbed.plugins.checking import check
from testbed.plugins.loading import PluginError

__all__ = ["Grid", "Link", "PluginError", "Precoder", "check"]
