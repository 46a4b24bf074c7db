"""Whether every constraint, bound and whole number holds."""

from formulations.core.records import Check

FEASIBILITY_TOLERANCE = 1e-7


def check_feasibility(violation: float, where: str) -> Check:
    if violation <= FEASIBILITY_TOLERANCE:
        return {"status": "agrees", "difference": violation}
    return {"status": "disagrees", "difference": violation, "reason": f"{where} is off by {violation:.3g} of its size"}
