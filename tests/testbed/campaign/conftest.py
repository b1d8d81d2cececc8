import pytest

from testbed.campaign import load_campaign
from testbed.errors import InputError


@pytest.fixture
def load(tmp_path):
    """Load a campaign from the text or bytes of a file."""

    def load_file(content, *overrides, **options):
        path = tmp_path / "campaign.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_campaign(path, overrides, **options)

    return load_file


@pytest.fixture
def refusal(load, tmp_path):
    """The message with which a file is refused, without the file's folder."""

    def message(content, *overrides):
        with pytest.raises(InputError) as caught:
            load(content, *overrides)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return message
