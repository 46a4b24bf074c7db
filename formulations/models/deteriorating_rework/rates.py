"""The definitions of Jawla and Singh's (2016) section 2, for data and decisions alike."""

from formulations.core.data import Amount, Array, Values


def demand(p: Values) -> Array:
    return p.demand_scale * p.price**-p.price_elasticity


def good_decay(p: Values) -> Array:
    """θ_s."""
    return p.deterioration_rate - p.preservation_effect * p.preservation_spend


def defective_decay(p: Values) -> Array:
    """θ_R."""
    return p.deterioration_rate - p.preservation_effect * p.rework_preservation_spend


def unit_cost(p: Values, rate: Amount) -> Array:
    """η."""
    return p.material_cost + p.labour_cost / rate + p.tooling_cost * rate


def learned_costs(p: Values) -> tuple[Amount, Amount, Amount]:
    """The costs of a production setup, the rework setup and a decayed unit, after learning."""
    unlearned = p.cycle_number**-p.learning_exponent
    return (
        p.setup_cost + p.setup_learning_cost * unlearned,
        p.rework_setup_cost + p.rework_setup_learning_cost * unlearned,
        p.deterioration_cost + p.deterioration_learning_cost * unlearned,
    )
