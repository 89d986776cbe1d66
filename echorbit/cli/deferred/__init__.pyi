from . import folders as folders
from . import output as output
from . import scenarios as scenarios
