"""The virtual Pluto, seen through the real libiio and pyadi-iio. Expected values are a real unit's."""

import errno
import socket
import subprocess
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.emulator import listener
from testbed.emulator.pluto import PlutoServer, adc, server
from testbed.errors import OtfsError
from tests.testbed.plutos import db, level, pyadi, tone, tx_lo, virtual_plutos

pytestmark = pytest.mark.isolated
STATUS = 0x80000088


@pytest.fixture
def bench():
    with virtual_plutos() as parts:
        yield parts


@pytest.fixture
def sdr(bench):
    sdr = pyadi(bench[1])
    sdr.sample_rate, sdr.tx_lo, sdr.rx_buffer_size, sdr.tx_cyclic_buffer = 1_000_000, 2_400_000_000, 4000, True
    sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 34
    return sdr


def fresh(sdr):
    sdr.rx_destroy_buffer()
    return sdr.rx()


def attributes_of(context):
    """Every attribute of a context description, by its place, as XML elements."""
    found = {}
    for device in context.iter("device"):
        for node in (device, *device.iter("channel")):
            channel = (node.get("id"), node.get("type"), node.get("name")) if node is not device else None
            for child in node:
                if child.tag != "channel":
                    found[device.get("name"), channel, child.tag, child.get("name")] = child
    return found


def test_every_attribute_is_a_real_units_with_its_file_and_power_on_value(bench, recordings):
    """The driver works against the virtual Pluto, so every attribute that it touches is among these."""
    real = attributes_of(ElementTree.parse(recordings / "pluto" / "pluto.xml").getroot())
    context = pyadi(bench[1]).ctx
    ours = attributes_of(ElementTree.fromstring(context.xml))
    assert len(ours) > 60
    assert ours.keys() <= real.keys()
    for place, node in ours.items():
        device, channel, tag, name = place
        for key in ("filename", "format", "index"):
            assert node.get(key) == real[place].get(key), place
        if tag == "scan-element" or name == "direct_reg_access":
            continue
        owner = context.find_device(device)
        if channel:
            owner = owner.find_channel(channel[0], channel[1] == "output")
        value = getattr(owner, tag.replace("-", "_").replace("attribute", "attrs"))[name].value
        expected = real[place].get("value")
        if name.endswith("path_rates"):  # that unit's first clock is 2 Hz off
            value, expected = value.split()[1:], expected.split()[1:]
        assert value == expected, place


def test_iio_info_reads_everything(bench):
    done = subprocess.run(["iio_info", "-u", bench[1].uri.removeprefix("pluto:")], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "ERROR" not in done.stdout
    assert "frequency_available value: [325000000 1 3800000000]" in done.stdout
    assert "otfs,emulated: 1" in done.stdout


def test_only_a_wide_unit_tunes_to_5_9_ghz(sdr):
    with pytest.raises(OSError, match="Invalid argument"):
        sdr.tx_lo = 5_900_000_000
    with virtual_plutos(wide=True) as (_, wide):
        other = pyadi(wide)
        other.rx_lo = 5_900_000_000
        assert (other.rx_lo, other.rx_hardwaregain_chan0) == (5_900_000_000, 62)


def test_unit_amplitude_sends_nothing_and_full_scale_wraps(sdr):
    sdr.tx(np.full(1024, 2.0**14 + 0j))
    half = fresh(sdr).mean()
    assert half == pytest.approx(2048 * 0.5 * 10 ** (-12 / 20), rel=0.01)  # the emulator's cable loses 12 dB
    for sent, expected in ((1.0, 0), (2.0**15, -2 * half)):
        sdr.tx_destroy_buffer()
        sdr.tx(np.full(1024, sent + 0j))
        assert fresh(sdr).mean() == pytest.approx(expected, abs=1)


def test_receive_gain_is_ignored_and_the_level_held_unless_the_mode_is_manual(sdr):
    sdr.gain_control_mode_chan0 = "slow_attack"
    sdr.ctx.find_device("ad9361-phy").find_channel("voltage0").attrs["hardwaregain"].value = "10"
    assert sdr.rx_hardwaregain_chan0 == 34
    sdr.tx(tone() * 2**15)
    loud = level(fresh(sdr))
    sdr.tx_hardwaregain_chan0 = -20
    assert db(level(fresh(sdr)) / loud) == pytest.approx(0, abs=1.5)


def test_queued_blocks_are_stale_after_a_change_and_the_register_tells_of_the_loss(sdr):
    core = sdr.ctx.find_device("cf-ad9361-lpc")
    sdr.tx(tone() * 2**15)
    blocks = [sdr.rx()]
    core.reg_write(STATUS, 4)
    blocks.append(sdr.rx())
    assert level(np.concatenate(blocks)) == pytest.approx(level(blocks[0]), rel=0.01)
    assert core.reg_read(STATUS) == 0
    sdr.tx_hardwaregain_chan0 = -30
    levels = [db(level(sdr.rx()) / level(blocks[0])) for _ in range(5)]
    assert levels == pytest.approx([0, 0, 0, -20, -20], abs=0.2)  # of four buffers, the client was holding one
    assert core.reg_read(STATUS) == 4


def test_blocks_are_not_contiguous_at_a_rate_beyond_usb(sdr):
    sdr.sample_rate = 10_000_000
    sdr.tx(tone(0.25) * 2**15)
    first, second = sdr.rx(), sdr.rx()
    assert level(np.concatenate([first, second]), 0.25) < 0.9 * level(first, 0.25)
    assert sdr.ctx.find_device("cf-ad9361-lpc").reg_read(STATUS) == 4


def test_close_stops_nothing_and_the_lo_leaks_until_it_is_powered_down(bench, sdr):
    air, lo = bench[0], tx_lo(sdr)
    sdr.tx(tone() * 2**15)
    sdr.close()
    assert level(fresh(sdr)) > 50
    sdr.tx_destroy_buffer()
    assert level(fresh(sdr)) < 1
    assert air.transmitting
    lo["powerdown"].value = "1"
    assert not air.transmitting


def test_dds_tone_has_its_frequency(sdr):
    sdr.dds_single_tone(125_000, 0.5)
    assert level(fresh(sdr), 0.125) == pytest.approx(2048 * 0.5 * 10 ** (-12 / 20), rel=0.01)
    sdr.disable_dds()
    assert level(fresh(sdr), 0.125) < 1


def test_a_buffer_that_is_not_cyclic_is_sent_once(sdr):
    sdr.tx_cyclic_buffer = False
    sdr.tx(tone(length=1000) * 2**15)
    assert np.count_nonzero(abs(sdr.rx()) > 50) == 1000


def test_a_second_client_cannot_take_the_transmitter_but_can_listen(bench, sdr):
    sdr.tx(tone() * 2**15)
    other = pyadi(bench[1])
    with pytest.raises(OSError, match="busy"):
        other.tx(tone())
    assert level(other.rx()) > 50


def test_a_slow_channel_does_not_time_a_client_out(monkeypatch):
    block = adc.AdcCore._block
    monkeypatch.setattr(adc.AdcCore, "_block", lambda *arguments: time.sleep(1.5) or block(*arguments))
    monkeypatch.setattr(server, "_REASSURE_S", 0.02)
    with virtual_plutos() as (_, pluto):
        sdr = pyadi(pluto)
        sdr.ctx.set_timeout(1000)
        assert len(sdr.rx()) == 1024


def converse(pluto, request):
    """The lines of the answer to raw bytes, up to the end of the connection."""
    with socket.create_connection(("127.0.0.1", pluto.port), timeout=20) as connection:
        connection.sendall(request)
        connection.shutdown(socket.SHUT_WR)
        return [line for line in connection.makefile("rb").read().split(b"\n") if line]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (b"ZPRINT", errno.EINVAL),
        (b"\xff\x00 \x80", errno.EINVAL),
        (b"READ", errno.EINVAL),
        (b"READ nothing x", errno.ENODEV),
        (b"READ ad9361-phy INPUT", errno.EINVAL),
        (b"READ ad9361-phy INPUT voltage9 raw", errno.ENXIO),
        (b"READ ad9361-phy nothing", errno.ENOENT),
        (b"WRITE ad9361-phy OUTPUT voltage0 hardwaregain 3\nnan", errno.EINVAL),
        (b"WRITE ad9361-phy OUTPUT altvoltage1 frequency 5\n2.4e9", errno.EINVAL),
        (b"WRITE ad9361-phy rx_path_rates 1\n1", errno.EACCES),
        (b"WRITE ad9361-phy DEBUG loopback 1\n1", errno.EOPNOTSUPP),
        (b"WRITE ad9361-phy ensm_mode -1", errno.EINVAL),
        (b"OPEN cf-ad9361-lpc 99999999999 00000003", errno.ENOMEM),
        (b"OPEN cf-ad9361-lpc 0 00000003", errno.EINVAL),
        (b"OPEN cf-ad9361-lpc 16 00000000", errno.EINVAL),
        (b"OPEN ad9361-phy 16 00000003", errno.EINVAL),
        (b"READBUF cf-ad9361-lpc 64", errno.EBADF),
        (b"OPEN cf-ad9361-lpc 16 00000003\nREADBUF cf-ad9361-lpc 99999999999", errno.EINVAL),
        (b"OPEN cf-ad9361-lpc 16 00000003\nWRITEBUF cf-ad9361-lpc 64", errno.EBADF),
        (b"OPEN iio:device2 16 00000003 CYCLIC\nWRITEBUF iio:device2 99999999999", errno.EINVAL),
    ],
)
def test_a_bad_request_is_refused_and_the_next_one_answered(bench, request_, code):
    assert converse(bench[1], request_ + b"\r\nVERSION\r\n")[-2:] == [b"-%d" % code, b"0.24.virtual"]


def test_a_request_past_the_limits_or_cut_short_ends_only_its_connection(bench):
    air, pluto = bench
    assert converse(pluto, b"WRITE ad9361-phy ensm_mode 99999999999\r\n") == [b"-%d" % errno.EFBIG]
    assert converse(pluto, b"x" * 1024) == []
    assert converse(pluto, b"OPEN iio:device2 16 00000003 CYCLIC\nWRITEBUF iio:device2 64\nshort") == [b"0", b"0"]
    assert not air.transmitting
    pyadi(pluto).tx(tone())


WORDS = "READ WRITE OPEN CLOSE READBUF WRITEBUF SET iio:device0 iio:device2 iio:device3 INPUT OUTPUT DEBUG BUFFER"
WORDS += " voltage0 altvoltage1 frequency direct_reg_access BUFFERS_COUNT CYCLIC 00000003 00000001 0 1 7 -1 \n \n \n"


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_any_sequence_of_words_is_survived(bench):
    @given(st.lists(st.sampled_from(WORDS.split(" ")), max_size=40))
    def survives(words):
        opened = b"OPEN iio:device3 7 00000001\nOPEN iio:device2 7 00000003\n"
        converse(bench[1], opened + " ".join(words).encode())
        assert converse(bench[1], b"VERSION\n") == [b"0.24.virtual"]

    survives()


def test_connections_are_limited(bench, monkeypatch):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 1)
    address = ("127.0.0.1", bench[1].port)
    with socket.create_connection(address) as first, socket.create_connection(address, timeout=20) as second:
        assert second.recv(1) == b""
        first.sendall(b"VERSION\n")
        assert first.recv(4) == b"0.24"


def test_a_port_in_use_is_a_clear_error(bench):
    with pytest.raises(OtfsError, match=f"cannot listen on port {bench[1].port}"):
        PlutoServer(bench[0], port=bench[1].port)
