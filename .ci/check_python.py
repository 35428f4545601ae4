"""Stop at once on a Python for which the versions in constraints.txt have no wheels."""

import sys

OLDEST, NEWEST = (3, 11), (3, 14)

if not OLDEST <= sys.version_info[:2] <= NEWEST:
    versions = (*OLDEST, *NEWEST, *sys.version_info[:2])
    sys.exit(
        "The book's tools need Python {}.{} to {}.{}, and this is {}.{}. Name another, "
        "as in: make PYTHON=python3.13".format(*versions)
    )
