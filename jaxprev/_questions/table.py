"""The table of quantities, by the name that a result carries."""

from .difference import Difference
from .prevalence import Prevalence
from .ratio import OddsRatio, Ratio

QUANTITIES = {x.quantity.name: x.quantity for x in (Prevalence, Difference, Ratio)}
QUANTITIES[OddsRatio.name] = OddsRatio()
