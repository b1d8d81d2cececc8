"""The file that `otfs init` writes, and the manual's page."""

import re
import tomllib

import pytest
from hypothesis import given

from scripts.campaign_keys import PAGE, current_page
from testbed.campaign import load_campaign, points
from testbed.campaign.template import write_template
from testbed.errors import InputError
from tests.testbed.campaign.test_loading import OVERRIDES


@given(OVERRIDES)
def test_the_file_loads_to_the_values_given(tmp_path_factory, overrides):
    path = tmp_path_factory.getbasetemp() / "written.toml"
    write_template(path, overrides, overwrite=True)
    assert load_campaign(path) == load_campaign(None, overrides)


@pytest.mark.parametrize(("old", "new"), [("loopback", "pluto:usb:"), ("pluto:usb:", "loopback")])
def test_the_file_stays_right_when_only_its_radio_changes(tmp_path, old, new):
    path = tmp_path / "campaign.toml"
    write_template(path, {"radio.uri": old})
    path.write_text(path.read_text().replace(f'uri = "{old}"', f'uri = "{new}"'))
    assert load_campaign(path) == load_campaign({"radio": {"uri": new}})


def test_every_example_line_can_be_switched_on(tmp_path):
    path = tmp_path / "campaign.toml"
    write_template(path)
    path.write_text(re.sub(r"(?m)^# (\S+ = )", r"\1", path.read_text()))
    campaign = load_campaign(path)
    assert (campaign.impairments.cfo_hz, len(points(campaign))) == (140e3, 20)


def test_a_profile_beside_the_file_travels_with_it(tmp_path):
    write_template(tmp_path / "campaign.toml", {"radio.profile": tmp_path / "p.json"})
    assert tomllib.loads((tmp_path / "campaign.toml").read_text())["radio"]["profile"] == "p.json"


def test_nothing_is_overwritten_unasked_or_for_a_bad_value(tmp_path):
    path = tmp_path / "campaign.toml"
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_template(path)
    with pytest.raises(InputError, match="frames"):
        write_template(path, ["frames=0"], overwrite=True)
    assert path.read_text() == "mine"


def test_the_manual_lists_the_keys_as_they_are():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "run: python scripts/campaign_keys.py"


def test_the_manuals_files_load():
    examples = re.findall(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    assert [len(points(load_campaign(tomllib.loads(text)))) for text in examples] == [8]
