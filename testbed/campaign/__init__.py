"""The campaign file: everything that a measurement is made from."""

from testbed.campaign.loading import demonstration, load_campaign
from testbed.campaign.overrides import parse_overrides
from testbed.campaign.schema import Campaign
from testbed.campaign.stored import differences, to_dict
from testbed.campaign.sweep import Point, points

__all__ = ["Campaign", "Point", "demonstration", "differences", "load_campaign", "parse_overrides", "points", "to_dict"]
