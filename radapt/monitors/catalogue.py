"""The table of every `monitor.kind`.

A fixed monitor's function returns a `Field` or `Spacings`. A monitor of the flow's function returns an indicator on
the cells, which must be finite and not negative.
"""

from radapt.base.catalogue import Entry

_PLACE = "latitude longitude ratio spacing_km drift"
_DATA = "file variable time level member drift"
_FLOW = "strength exponent"

ON_SPHERE = {
    "uniform": Entry("monitors.analytic:uniform", "", "No refinement."),
    "ringler": Entry("monitors.analytic:ringler", _PLACE, "The round refined region of Ringler et al. (2011)."),
    "cross": Entry("monitors.analytic:cross", "drift", "Refinement along two crossing great circles."),
    "region": Entry(
        "monitors.regions:region",
        f"{_PLACE} radius_km transition_km file variable",
        "A circle, or the shapes in a file.",
    ),
    "precipitation": Entry(
        "monitors.gridded:precipitation",
        f"{_DATA} floor period_hours",
        "Precipitation, from a file or else the model's own.",
    ),
    "file": Entry(
        "monitors.gridded:any_field",
        f"{_DATA} background floor range ratio spacing_km",
        "Any field from a file; cells are finest where it is largest.",
    ),
    "spacing": Entry("monitors.gridded:widths", _DATA, "A map of cell widths, from a file."),
}
ON_PLANE = {
    "uniform": ON_SPHERE["uniform"],
    "ring": Entry("monitors.analytic:ring", "", "A thin ring, on the plane."),
    "bell": Entry("monitors.analytic:bell", "", "A sharp peak, on the plane."),
}
FROM_FLOW = {
    "vorticity": Entry("monitors.flow:vorticity", _FLOW, "Relative vorticity, |ζ|."),
    "vorticity_gradient": Entry("monitors.flow:vorticity_gradient", _FLOW, "Gradient of vorticity, |∇ζ|."),
    "potential_vorticity_gradient": Entry(
        "monitors.flow:potential_vorticity_gradient", _FLOW, "Gradient of potential vorticity, |∇((ζ + f)/h)|."
    ),
    "surface_curvature": Entry("monitors.flow:surface_curvature", _FLOW, "Curvature of the free surface, |∇∇η|."),
    "tracer_gradient": Entry("monitors.flow:tracer_gradient", f"{_FLOW} tracer", "Gradient of a tracer, |∇q|."),
    "waves": Entry("monitors.flow:waves", _FLOW, "Wave energy at sea, gη² + h|u|²."),
    "storms": Entry("monitors.storms:storms", "", "The tracked `[[storms]]`, each led by its motion."),
    "orography_slope": Entry("monitors.flow:orography_slope", _FLOW, "Slope of the orography, |∇b|."),
}
OF_VORTICITY = "vorticity", "vorticity_gradient"  # These fade in a smooth flow, and take their cap from its scale.
KINDS = ON_SPHERE | ON_PLANE | FROM_FLOW
NEEDS_FLOW = set(FROM_FLOW) - {"orography_slope"}  # A remesh can read the orography without a run.
