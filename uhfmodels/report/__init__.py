"""The HTML report and the command line."""

# It was first released from this package.
from uhfmodels.batch import fit_many
