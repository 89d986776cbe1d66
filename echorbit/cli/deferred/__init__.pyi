from . import folders as folders
from . import output as output
from . import predictions as predictions
from . import scenarios as scenarios
