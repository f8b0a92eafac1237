"""The sentences of a methods section on absolute moments."""

from ..model.priors import PRIORS
from . import summary
from .methods_steps import joined
from .moments_view import Model
from .view import StoredResult


def moments_found(result: StoredResult) -> list[str]:
    if (moments := result.evaluated()[1].moments) is None:
        return []
    model = moments.model
    spin, orbital = (
        summary.with_errors(each, summary.MOMENT_DECIMALS)
        for each in (moments.spin, moments.orbital)
    )
    sentences = []
    if result.site is None:  # a site's models are told with its separation
        sentences = _from_map(model) if model.apertures is None else _from_apertures(model)
    site = f" on the site {moments.site}" if moments.site else ""
    sentences.append(
        f"With {moments.holes:g} holes per atom, the effective spin moment{site} is {spin} µB and "
        f"the orbital moment {orbital} µB."
    )
    if result.over_s is not None:
        sentences.append(
            "These are mean sizes, in which opposite signs add and each place or step counts with "
            "its signal."
        )
    if moments.budget:
        sentences.append(f"The spin's systematic error, in µB, joins {summary.budget(moments)}.")
    return sentences


def _from_map(model: Model) -> list[str]:
    fitted = "fitted to the non-magnetic pattern" if model.fitted else "assumed"
    return [
        f"For absolute moments the EMCD map was compared with {simulation(model)}, whose "
        f"thickness of {summary.thickness(model)} and tilt were {fitted}."
    ]


def _from_apertures(model: Model) -> list[str]:
    tuned = PRIORS.quantification.apertures
    local = "a thickness" if model.thickness_range is None else "each place's own thickness,"
    along, across = model.laue_centre
    return [
        f"For absolute moments, the dichroism that each aperture collects was taken from "
        f"{simulation(model)}, with the Laue circle centre at ({along:z.2g}, {across:z.2g}) G and "
        f"{local} of {summary.thickness(model)}.",
        f"The apertures, as (along G, across G; radius), were {circles(model)} mrad.",
        f"The tilt was taken as uncertain by {tuned.tilt_error_mrad:g} mrad, and each aperture's "
        f"position by {tuned.placing_error_mrad:g} mrad.",
    ]


def circles(model: Model) -> str:
    return joined([f"({x:z.3g}, {y:z.3g}; {radius:.3g})" for x, y, radius in model.apertures or ()])


def simulation(model: Model) -> str:
    geometry = ""
    if model.voltage is not None:
        axis, row = (" ".join(map(str, each)) for each in (model.zone_axis, model.reflection))
        geometry = f"{model.voltage:g} kV, near [{axis}], G = ({row}), "
    if model.convergence:
        geometry += f"a convergence of {model.convergence:g} mrad, "
    retardation = "with" if model.retardation else "without"
    return f"a Bloch-wave simulation of {model.crystal} ({geometry}{retardation} retardation)"
