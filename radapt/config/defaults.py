"""The defaults of a run that follow from the rest of its config. Its stored config states what they came to."""

from radapt.config.loading import Config, with_defaults
from radapt.mesh.settings import MeshSettings
from radapt.monitors.catalogue import KINDS
from radapt.monitors.settings import MonitorSettings


def with_run_defaults(config: Config) -> Config:
    """Choose the case and the monitor, where the config leaves them open."""
    chosen = {}
    if "case" not in config.initial.model_fields_set and (config.storms or config.pulses or config.layers):
        chosen["initial.case"] = "rest"
    if not ("kind" in config.monitor.model_fields_set or config.mesh.file or "monitor" in config.functions):
        of_the_flow = "waves" if config.orography.coasts else "vorticity_gradient"
        kind = "storms" if config.storms else of_the_flow
        # A key of some other kind shows that the user meant that one, and is refused while the kind is unset.
        of_other_kinds = {key for entry in KINDS.values() for key in entry.keys.split() if not KINDS[kind].reads(key)}
        usual = MonitorSettings()
        if all(getattr(config.monitor, key) == getattr(usual, key) for key in of_other_kinds):
            chosen["monitor.kind"] = kind
    return with_defaults(config, chosen)


def leaves_cells_open(mesh: MeshSettings) -> bool:
    """Return whether a run is to choose its number of cells."""
    return not ("cells" in mesh.model_fields_set or mesh.file or mesh.spacing_km)
