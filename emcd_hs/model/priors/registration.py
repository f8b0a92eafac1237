"""The tuned numbers of the registration of scans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RegistrationPriors:
    pass
