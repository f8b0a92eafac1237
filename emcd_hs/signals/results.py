"""`Results`: several results under their names."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.writing import staged_files, write_csv
from ..report import several, table
from ..report.markup import Paragraphs
from ..report.view import StoredResult
from . import inputs, signs, stored
from .running import running
from .stored.collection import collection_file, read_collection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .classes import EMCDSignal


class Results(Mapping[Any, "EMCDSignal"]):
    """A read-only mapping of names to results: of elements, of sites, or of your own samples.

    It prints as a table. It holds the results themselves, so it follows their `sum_rules`.

    Parameters
    ----------
    results : dict
        The results by their names, in the order in which they are to be shown.

    Examples
    --------
    >>> import emcd_hs
    >>> cubes = {f"{t} nm": emcd_hs.data.bcc_iron("two-beam", t) for t in (10, 20)}
    >>> results = emcd_hs.Results({name: cube.extract_emcd() for name, cube in cubes.items()})
    >>> print(results)
           Edge     m_l/m_s ...
    10 nm  Fe L2,3  0.01...
    20 nm  Fe L2,3  0.01...
    """

    def __init__(self, results: Mapping[Any, EMCDSignal]) -> None:
        if not isinstance(results, Mapping):
            raise TypeError(
                f"Results takes a dict, such as {{'annealed': result}}, and was given a "
                f"{type(results).__name__}."
            )
        if not results:
            raise ValueError("The dict is empty. Give at least one result.")
        if len(set(map(str, results))) < len(results):
            raise ValueError(f"Two of the names {list(results)} read the same. Rename one.")
        self._results = dict(results)
        self._require_ratios()

    def __getitem__(self, name: Any) -> EMCDSignal:
        if name not in self._results:
            raise KeyError(f"There is no result {name!r}. Choose from {list(self)}.")
        return self._results[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return several.as_text(self._read(), self._signs())

    def _repr_html_(self) -> str:
        return several.as_html(self._read(), self._signs())

    def _ipython_key_completions_(self) -> list[Any]:
        return list(self)

    def relative_sign(self, a: Any, b: Any) -> int:
        """Return +1 if two results of one recording have the same sign, and −1 if it is opposite.

        It is the sign of their spins if both have moments from a model, and otherwise that of their
        EMCD contrast. The two agree only for atoms on like sites, in parts of the specimen that are
        about equally thick. The printed table says which is meant.

        In a scan, each place is compared with the nearest signal of the other element, under the
        same field.

        Parameters
        ----------
        a, b : str
            The names of two results.

        Returns
        -------
        int
            0 if the sign is not established: one of the two has no signal, a spin is within two
            errors of zero, their maps over the angles are unlike, or they are parallel in some
            places or fields and not in others.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
        >>> results = emcd_hs.Results({"weighted": cube.extract_emcd(), "paper": cube.mcr()})
        >>> results.relative_sign("weighted", "paper")
        1
        """
        return signs.relative_sign(self[a], self[b])

    def plot_emcd(
        self,
        panels: str | Sequence[str] | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        figsize: float | tuple[float, float] | None = None,
        *,
        letters: bool | str = False,
        heading: bool = True,
    ) -> Figure:
        """Plot all results in one figure, and return it.

        Parameters
        ----------
        panels : str or list of str, optional
            Panels of `EMCDSignal.plot_emcd`, each of which is drawn for every result. By default
            the spectra of each edge, the ratios, any spin moments, and the maps.
        ax, figsize, letters, heading
            As for `EMCDSignal.plot_emcd`.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
        >>> results = emcd_hs.Results({"weighted": cube.extract_emcd(), "paper": cube.mcr()})
        >>> results.plot_emcd(["spectrum", "map"], letters=True).savefig("both.pdf")
        """
        from ..plotting.several import plot_results
        from .figure_data import result_view

        inputs.switches(heading=heading)
        read = self._evaluated()
        shown = {str(name): self[name] for name in self if not read[str(name)].is_absent}
        if not shown:
            raise ValueError("None of the edges was found, so there is nothing to plot.")
        title = f"EMCD at {several.edges_of(read)}"
        statement = [title, " ".join(several.headlines(read)), *map(str, self._signs())]
        remarks = several.remarks(read)
        brief = [title, *["Print the results for their notes and warnings."] * bool(remarks)]
        with running(None):
            views = {name: result_view(result) for name, result in shown.items()}
            words = ([*statement, *remarks], brief) if heading else None
            return plot_results(views, _spins(read), panels, ax, figsize, letters, words)

    def describe_methods(self) -> str:
        """Return a text for a paper's methods section, which says once what the results share.

        Examples
        --------
        >>> import emcd_hs
        >>> result = emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd()
        >>> "sum rules" in emcd_hs.Results({"film": result}).describe_methods()
        True
        """
        return Paragraphs(several.methods(self._evaluated(), self._signs()))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table for a spreadsheet, with a row for each result. It replaces any such file.

        The columns are those of the command line's summary, after one for the name. A result's own
        `to_csv` writes its spectrum.

        Examples
        --------
        >>> import emcd_hs
        >>> result = emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd()
        >>> emcd_hs.Results({"film": result}).to_csv("ratios.csv")
        """
        rows = [
            table.as_row("", result) | {"name": name, "status": several.status(result)}
            for name, result in self._evaluated().items()
        ]
        of_commands = ("source", "low_loss")
        every = dict.fromkeys(["name", *table.COLUMNS, *(key for row in rows for key in row)])
        columns = [column for column in every if column not in of_commands]
        with staged_files([Path(path).expanduser()]) as (staged,):
            # The byte-order mark is what makes spreadsheets read accents as UTF-8.
            write_csv(staged, columns, (list(map(row.get, columns)) for row in rows), "utf-8-sig")

    def save(self, filename: str | os.PathLike[str], overwrite: bool | None = None) -> None:
        """Save all results in one .hspy file, which `emcd_hs.load` reads back with their names.

        Parameters
        ----------
        filename : path
            With the suffix .hspy, or with none.
        overwrite : bool, optional
            Whether an existing file may be replaced.

        Examples
        --------
        >>> import emcd_hs
        >>> result = emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd()
        >>> emcd_hs.Results({"film": result}).save("samples.hspy", overwrite=True)
        >>> list(emcd_hs.load("samples.hspy"))
        ['film']
        """
        path = Path(filename).expanduser()
        path = path if path.suffix else path.with_suffix(".hspy")
        if path.suffix.lower() != ".hspy":
            raise ValueError(
                f"{path.name}: several results are saved as .hspy. For a table, call to_csv()."
            )
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with staged_files([path], "replace" if overwrite else "refuse") as (staged,):
            staged.write_bytes(collection_file(self))

    def _read(self) -> dict[str, StoredResult]:
        return {str(name): stored.read_result(result) for name, result in self.items()}

    def _evaluated(self) -> dict[str, StoredResult]:
        self._require_ratios()
        return self._read()

    def _require_ratios(self) -> None:
        for name, result in self.items():
            if not hasattr(result, "extract_emcd"):
                raise TypeError(
                    f"{name!r} is a {type(result).__name__}, and no result. Give what "
                    "extract_emcd() returned."
                )
            if not stored.has_sum_rules(result):
                raise ValueError(
                    f"{name!r} has no ratio. Call extract_emcd() on data, or sum_rules() on a "
                    "magnetic spectrum or on a result that was cropped or changed."
                )

    def _signs(self) -> list[several.RelativeSign]:
        """Return the relative signs worth stating: those of one recording's elements or sites."""
        read = {name: stored.read_result(result) for name, result in self.items()}
        found = [name for name, each in read.items() if each.sum_rules and not each.is_undetected]
        stated = []
        for a, b in combinations(found, 2):
            one, other = read[a], read[b]
            moments = [one.moments, other.moments]
            are_sites = all(each and each.site for each in moments)
            is_one_recording = (
                one.title == other.title and one.settings.sizes == other.settings.sizes
            )
            elements = {each.evaluated()[0].element for each in (one, other)}
            if are_sites or (is_one_recording and len(elements) == 2):
                sign = self.relative_sign(a, b)
                stated.append(several.RelativeSign(str(a), str(b), sign, all(moments)))
        return stated


def load_results(path: str | os.PathLike[str]) -> Results | None:
    """Return what `Results.save` wrote, or None if this is any other file."""
    results = read_collection(Path(path).expanduser())
    return None if results is None else Results(results)


def _spins(results: Mapping[str, StoredResult]) -> dict[str, tuple[float, float]]:
    """Return each spin, with its direction if it has one, and its total error."""
    spins = {}
    for name, result in results.items():
        moments = result.evaluated()[1].moments
        if moments is not None and not result.is_undetected:
            spin = moments.spin
            size = abs(spin.value) * (moments.direction or np.sign(spin.value))
            spins[name] = size, spin.error
    return spins
