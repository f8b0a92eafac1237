"""A result for other programs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..io.writing import staged_files, write_csv
from . import stored
from .sum_rules import one_spectrum


class ExportMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    def to_csv(self: Any, path: str | os.PathLike[str]) -> None:
        """Write a magnetic spectrum as a table, for Origin or a spreadsheet. It replaces any file.

        The columns are ``energy_eV``, ``emcd``, ``noise_std``, ``nonmagnetic`` and
        ``running_integral``. The integral starts at the first limit, so it is p at the split and q
        at the end. Without a detection, the second column is named ``no_signal_detected``. A
        spectrum that was changed, or made elsewhere, lacks the third and the fourth.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd().to_csv("iron.csv")
        >>> emcd_hs.load("iron.csv").data.shape
        (1001,)
        """
        (energy, magnetic), result = one_spectrum(self), stored.read_result(self)
        label = "no_signal_detected" if result.is_undetected else "emcd"
        columns = {"energy_eV": energy, label: magnetic}
        if (curves := result.curves) is not None:
            columns |= {"noise_std": curves.noise, "nonmagnetic": curves.nonmagnetic}  # type: ignore[dict-item]
        running = cumulative_trapezoid(np.nan_to_num(magnetic), energy, initial=0)
        start = result.sum_rules.limits[0] if result.sum_rules else energy[0]
        columns["running_integral"] = running - np.interp(start, energy, running)
        known = {name: values for name, values in columns.items() if values is not None}
        with staged_files([Path(path).expanduser()]) as (staged,):
            write_csv(staged, list(known), np.column_stack(list(known.values())).tolist(), "utf-8")
