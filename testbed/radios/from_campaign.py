"""From a campaign's [radio] table to what a radio is asked for."""

import dataclasses

from testbed.campaign.schema import Campaign
from testbed.radios.protocol import RadioSettings


def radio_settings(campaign: Campaign) -> RadioSettings:
    radio = campaign.radio
    shared = {field.name for field in dataclasses.fields(RadioSettings)} & type(radio).model_fields.keys()
    return RadioSettings(
        sample_rate_hz=radio.bandwidth_hz * radio.oversampling,
        signal_bandwidth_hz=radio.bandwidth_hz + 2 * abs(radio.offset_hz),
        **radio.model_dump(include=shared),
    )
