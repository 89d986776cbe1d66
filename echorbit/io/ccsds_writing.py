"""Moved."""

from echorbit.io.ccsds.oem import oem_text  # noqa: F401  # TEMPORARY: use echorbit.io.ccsds.oem.oem_text
from echorbit.io.ccsds.opm import opm_text  # noqa: F401  # TEMPORARY: use echorbit.io.ccsds.opm.opm_text
