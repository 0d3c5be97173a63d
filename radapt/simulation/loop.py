"""The model's loop: take a monitor from the solution, move the mesh, advance the fluid, record."""

import logging

from radapt.dynamics.failures import Instability
from radapt.dynamics.settings import DAY
from radapt.simulation.model import Model
from radapt.simulation.schedule import Leg

log = logging.getLogger(__name__)

RETRIES = 3  # of a cycle that goes unstable, each with steps half as long


def cycle(model: Model, leg: Leg) -> None:
    """Remesh once, and advance the fluid while the mesh moves to its new position."""
    fluid = model.fluid
    timing = model.stopwatch.timing
    with timing("remesh"):
        vertices = fluid.mesh.now.vertices
        if model.follower and leg.moves:
            monitor = model.monitor.on_cells(fluid.layer, model.outlook(leg.seconds_to_remesh))
            iterations = model.config.motion.tracking_steps
            vertices = model.follower.follow(
                monitor, iterations, leg.reach, fluid.stays_submerged, leg.share, trails=True
            )
        fluid.mesh.plan_move(vertices, leg.seconds)
    with timing("dynamics"):
        fluid.advance(leg.until, leg.caution)
    with timing("remesh"):
        model.storms.follow(fluid.layer, leg.seconds, leg.ends_at_remesh)
    with timing("output"):
        for observer in model.observers:
            observer.observe(fluid.layer, leg)


def go_to(model: Model, until: float) -> None:
    """Take the model from its stop to the next, at a time no later than its next remesh."""
    schedule = model.schedule
    start = schedule.starting_state(model.stop, until)
    with model.stopwatch.timing("output" if schedule.is_for_output(model.stop, until) else None):
        for retries in range(RETRIES + 1):
            if retries or start is not model.stop.state:
                with model.stopwatch.timing("output"):
                    model.load(start)
            try:
                cycle(model, schedule.leg(model.stop, until, retries))
                break
            except Instability:
                if retries == RETRIES:
                    raise
                log.warning("Unstable after day %.3f; redoing the interval with shorter steps.", start.time / DAY)
        with model.stopwatch.timing("remesh"):
            model.arrive()
