"""The sentences of a methods section on a site that was resolved from several spectra."""

from ..model.priors import PRIORS
from . import summary
from .methods_moments import circles, simulation
from .methods_steps import counted, joined
from .moments_view import Site


def recordings(site: Site) -> str:
    """Return what the site was resolved from, such as "a data cube"."""
    cubes = sum(model.apertures is None for model in site.models)
    pairs = len(site.models) - cubes
    parts = ["a data cube" if cubes == 1 else counted(cubes, "data cube")] if cubes else []
    if pairs:
        parts.append(f"{counted(pairs, 'recording')} through apertures")
    return joined(parts)


def sites_resolved(site: Site, paper: str) -> list[str]:
    """Return the sentences that follow the first recording's extraction. `paper` is cited."""
    tuned, sentences = PRIORS.quantification.apertures, []
    if len(site.models) > 1:
        sentences.append("These are the steps of the first recording; each was extracted alike.")
    if len(site.all) > 1:
        sentences.append(
            f"The spectra of the sites {joined(list(site.all))} were separated by least squares at "
            f"each energy {paper}, with no magnetic order assumed."
        )
    for number, model in enumerate(site.models, 1):
        along, across = model.laue_centre
        where = "at each angle of the cube"
        if model.apertures is not None:
            where = f"in the apertures {circles(model)} mrad, as (along G, across G; radius),"
        sentences.append(
            f"For recording {number}, each site's dichroism {where} was taken from "
            f"{simulation(model)}, with the Laue circle centre at ({along:z.2g}, {across:z.2g}) G "
            f"and a thickness of {summary.thickness(model)}."
        )
    placing = f", and each aperture's position by {tuned.placing_error_mrad:g} mrad"
    has_apertures = any(model.apertures is not None for model in site.models)
    return [
        *sentences,
        f"The tilt was taken as uncertain by {tuned.tilt_error_mrad:g} mrad"
        f"{placing * has_apertures}.",
    ]
