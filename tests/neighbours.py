"""Try other plans than the one found, without the model's own search."""

import itertools

import numpy as np

FACTORS = (0.1, 0.5, 0.9, 0.999, 1, 1.001, 1.1, 2, 10)


def _candidates(result):
    model, columns = result.problem.model, result.solution.columns
    moves = []
    for name, *_ in model.outputs.decisions:
        own = columns[name]
        if model.quantities[name].whole:
            highest = result.solution.data.columns.get("max_setups", np.inf)
            steps = [own - 1, own + 1, *(np.round(own * factor) for factor in (0.1, 0.5, 1, 2, 10))]
            moves.append([(name, np.clip(step, 1, highest)) for step in steps])
        else:
            moves.append([(name, own * factor) for factor in FACTORS])
    return map(dict, itertools.product(*moves))


def best_gain_nearby(result):
    """How much better the best feasible other plan is, as a share of the setup and holding costs."""
    model = result.problem.model
    if model.search:
        return 0.0
    gains = [0.0]
    with np.errstate(all="ignore"):
        for decisions in _candidates(result):
            plan = model.closed_form.evaluate(result.solution.data, decisions)
            is_feasible = not any(np.any(slack < 0) for slack, _ in plan.constraints.values())
            gain = model.direction * (result.objective - np.sum(model.objective(plan.terms)))
            if is_feasible and np.isfinite(gain):
                gains.append(gain - 1e-10 * abs(result.objective))
    return max(gains) / sum(abs(result.solution.breakdown[term]) for term in model.objective.traded)
