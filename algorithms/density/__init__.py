from .adaptivedensity import AdaptiveDensity
from .relativerisk import RelativeRisk

TOOLS: list[type] = [AdaptiveDensity, RelativeRisk]
