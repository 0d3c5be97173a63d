"""The table of every `initial.case`. Each is a function from `InitialSettings` and `PlanetSettings` to a `Problem`."""

from radapt.base.catalogue import Entry

_FILE_KEYS = "file level default_level time member depth state_only u_variable v_variable height_variable"

CASES = {
    "cyclone": Entry(
        "cases.cyclone:cyclone",
        "latitude longitude radius_km wind depth flow",
        "A tropical cyclone's vortex in a steering flow.",
    ),
    "galewsky": Entry("cases.galewsky:galewsky", "", "The barotropically unstable jet of Galewsky et al. (2004)."),
    "williamson1": Entry("cases.advection:williamson1", "alpha", "A cosine bell, advected by a prescribed wind."),
    "williamson2": Entry("cases.williamson:williamson2", "alpha", "Steady geostrophic flow."),
    "williamson5": Entry("cases.williamson:williamson5", "", "Zonal flow over a mountain."),
    "williamson6": Entry("cases.williamson:williamson6", "", "The Rossby–Haurwitz wave."),
    "lauter": Entry("cases.lauter:lauter", "alpha", "An exact unsteady flow over orography."),
    "rest": Entry("cases.rest:rest", "depth", "A layer at rest on a flat bottom, for storms or a forcing to stir."),
    "lake_at_rest": Entry(
        "cases.williamson:lake_at_rest", "depth", "Water at rest over a mountain, which should stay at rest."
    ),
    "moving_vortices": Entry(
        "cases.advection:moving_vortices", "alpha", "Two prescribed vortices wind up a front in a tracer."
    ),
    "dam_break": Entry(
        "cases.dam_break:dam_break", "latitude longitude depth", "A circular dam breaks, and a bore runs outwards."
    ),
    "shear": Entry("cases.layered:shear", "winds", "Layers in steady zonal flow, each turning as a solid body."),
    "baroclinic_jet": Entry(
        "cases.layered:baroclinic_jet", "winds", "A jet at 45°N, which its vertical shear makes unstable."
    ),
    "file": Entry("cases.from_file:from_file", _FILE_KEYS, "Wind and height from your own files."),
}
LAYERED = "shear", "baroclinic_jet"  # These need `[[layers]]`, and give each one's Montgomery potential over g.
