"""The campaign file: everything that a measurement is made from.

`loading` reads a file and its overrides into the tables of `schema`, and `sweep` expands them into points. `plan`
groups the points into the conditions that a radio visits and gives each its receiver settings. `transmission` works out
the frames, the channel and the levels.
"""

from testbed.campaign.loading import demonstration, load_campaign
from testbed.campaign.overrides import parse_overrides
from testbed.campaign.schema import Campaign
from testbed.campaign.stored import differences, to_dict
from testbed.campaign.sweep import Point, points

__all__ = ["Campaign", "Point", "demonstration", "differences", "load_campaign", "parse_overrides", "points", "to_dict"]
