"""The plan of a station whose channels are known only once its first data have come."""

from kalidar.formats.ceilometer.log import CHANNEL_ID as CEILOMETER_CHANNEL
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Setup
from kalidar.retrieval.registry import find_method

# Stands for a channel that the station file does not name. It ends the message "there is no channel ...".
SUITED = "suited to this method"


def plan_for_found_channels(plan: Plan, setup: Setup) -> Plan:
    """A product keeps the channels that it names, in any letter case, and otherwise takes the best suited."""
    ids = {channel.id.lower(): channel.id for channel in setup.channels}
    corrections = {
        ids.get(name.lower(), name): own.model_copy(update={"glue": ids.get(own.glue.lower(), own.glue)})
        if own.glue
        else own
        for name, own in plan.corrections.items()
    }
    jobs = tuple(job.model_copy(update={"channels": _channels(job, setup, ids)}) for job in plan.jobs)
    return plan.model_copy(update={"jobs": jobs, "corrections": corrections})


def _channels(job: Job, setup: Setup, ids: dict[str, str]) -> tuple[str, ...]:
    """A name that the data lack stays, so that the product says why it has no answer."""
    is_stand_in = (
        job.channels == (CEILOMETER_CHANNEL,) and CEILOMETER_CHANNEL not in ids
    )  # a Lufft has another
    if SUITED not in job.channels and not is_stand_in:
        return tuple(ids.get(name.lower(), name) for name in job.channels)
    inputs = find_method(job.method).inputs
    lit = [channel for channel in setup.channels if channel.range_m[-1] > 0]
    return tuple(channel.id for best in inputs.preferred(lit)[:1] for channel in best) or job.channels
