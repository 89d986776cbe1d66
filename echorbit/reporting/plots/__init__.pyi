from . import association as association
from . import comparison as comparison
from . import dataset as dataset
from . import dwell as dwell
from . import qu as qu
from . import timeline as timeline
from . import trade as trade
from . import validation as validation
