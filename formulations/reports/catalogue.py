"""What exists: the models, their declarations, and starter files. All of it comes from the declarations."""

from __future__ import annotations

import json
import textwrap

from formulations.core.model import Model
from formulations.core.parameters import Parameter
from formulations.core.records import Cell, Record
from formulations.models import find_model, model_names
from formulations.reports.document import Document, Grid

WORK_LIST_SETTINGS = (
    ("days_per_week", "Working days from Monday; 7 if empty"),
    ("day_start", "When the first shift begins, such as 06:00"),
    ("start", "The first day of a dated work list, such as 2027-03-01. It needs a time_unit"),
    ("horizon", "The length of the work list, such as 8 weeks; one repeat if empty"),
    ("holiday", "A date without work. Add a row for each"),
)


def models_grid() -> Grid:
    rows = [
        {
            "model": model.name,
            "objective": "cost" if model.direction > 0 else "profit",
            "description": f"{model.title}. {model.source}",
        }
        for model in map(find_model, model_names())
    ]
    return Grid.of_rows(
        "Models",
        rows,
        prose=True,
        note="`models NAME` lists a model's parameters, and `new NAME` prints a file to start from.",
    )


def declaration_grids(model: Model) -> list[Grid]:
    parameters = [
        {
            "name": own.name,
            "symbol": own.symbol,
            "unit": own.unit,
            "default": own.default_text,
            "allowed": "text" if own.parse else own.allowed.text,
            "meaning": _meaning(own),
        }
        for own in model.parameters.values()
    ]
    reported = [{"name": own.name, "unit": own.unit, "meaning": own.meaning} for own in model.quantities.values()]
    reported += [
        {"name": f"values.{own.name}", "unit": own.unit, "meaning": own.meaning} for own in model.outputs.values
    ]
    formulations = [{"name": own.name, "description": own.description} for own in model.formulations]
    constraints = [
        {"name": name, "meaning": meaning}
        for part in (model.outputs, *model.options)
        for name, meaning in part.constraints.items()  # type: ignore[attr-defined]
    ]
    options = [
        {
            "option": own.name,
            "meaning": f"Giving {' or '.join(parameter.name for parameter in own.parameters)} adds "
            + " and ".join([*(quantity.name for quantity in own.quantities), *(f"the term {t}" for t in own.terms)]),
        }
        for own in model.options
    ]
    tables = {
        "Parameters": parameters,
        "Options": options,
        "Reported": reported,
        "Formulations": formulations,
        "Built-in constraints": constraints,
    }
    return [Grid.of_rows(title, rows, prose=True) for title, rows in tables.items() if rows]


def _meaning(parameter: Parameter) -> str:
    return (
        parameter.meaning
        + ". May be random" * parameter.random
        + ". May be a list by period" * parameter.by_period
        + ". Plant-wide" * (parameter.plant_wide and "plant" not in parameter.meaning)
    )


def model_document(model: Model) -> Document:
    facts = [
        ("Source", model.source),
        ("Objective", f"{model.objective.sense}; terms: {', '.join(model.terms)}"),
        ("Cross-check", model.closed_form.method if model.closed_form else "none"),
    ]
    facts += [("As published", f"{model.published_fault}.")] if model.published_fault else []
    parameters, *others = declaration_grids(model)
    own = parameters.columns
    described = [
        f"{meaning} ({', '.join(filter(None, more))})"
        for meaning, *more in zip(own["meaning"], own["symbol"], own["unit"], own["allowed"], strict=True)
    ]
    parameters.columns = {"name": own["name"], "default": own["default"], "meaning": described}
    return Document(f"{model.name}: {model.title}", facts, [parameters, *others])


def model_dict(model: Model) -> Record:
    tables = {
        grid.title.lower().replace("built-in ", ""): [
            dict(zip(grid.columns, row, strict=True)) for row in zip(*grid.columns.values(), strict=True)
        ]
        for grid in declaration_grids(model)
    }
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "sense": model.objective.sense,
        "terms": list(model.terms),
        **tables,
    }


def _example_products(model: Model) -> list[Record]:
    """One product, or two where they share a machine."""
    own = {
        name: parameter.example
        for name, parameter in model.parameters.items()
        if parameter.example is not None and not parameter.plant_wide
    }
    second = {name: 3 * value if name in ("demand_rate", "production_rate") else value for name, value in own.items()}
    return [{"name": "A", **own}] + [{"name": "B", **second}] * model.shares_machine


def _worth_filling_in(model: Model, plant_wide: bool) -> list[Parameter]:
    return [own for own in model.parameters.values() if own.plant_wide == plant_wide and not own.is_ignored]


def _has_work_list(model: Model) -> bool:
    return model.shares_machine and "demand_rate" in model.parameters and model.outputs.describe is not None


def _entry(parameter: Parameter) -> list[str]:
    details = [parameter.unit, "" if parameter.default is None else f"default: {parameter.default_text}"]
    remark = f"{parameter.meaning} ({'; '.join(filter(None, details)) or parameter.allowed.text})"
    value = (
        f"{parameter.name} = {json.dumps(parameter.example)}"
        if parameter.example is not None
        else f"# {parameter.name} = ..."
    )
    return [*textwrap.wrap(remark, 80, initial_indent="# ", subsequent_indent="# "), value]


def starter_text(model: Model) -> str:
    """A commented problem file that solves as it is."""
    lines = [
        f"# {model.title}.",
        "# Replace the example values with your own, all in one unit of time.",
        f'model = "{model.name}"',
    ]
    lines += ['variant = "corrected"  # or "published", the equations as printed'] * bool(model.published_fault)
    lines += [
        '# time_unit = "year"  # then a value may carry a unit of its own, such as "2 h"',
        '# products = "products.csv"  # or .xlsx, in place of the [[products]] below',
    ]
    lines += ["# start = 2027-03-01  # gives a dated work list, with a time_unit"] * _has_work_list(model)
    lines += ["", "# Values for the whole plant, and defaults for every product.", "[parameters]"]
    lines += [line for own in _worth_filling_in(model, plant_wide=True) for line in _entry(own)]
    lines += [
        "",
        "[constraints]",
        '# largest_lot = "lot_size <= 500"',
        "",
        "[fix]",
        "# lot_size = { A = [210, 0, 570, 0, 370, 0] }  # costs today's plan"
        if model.periods
        else "# lot_size = 400  # costs today's plan",
    ]
    others = _example_products(model)[1:]
    lines += ["", "[[products]]", 'name = "A"']
    lines += [line for own in _worth_filling_in(model, plant_wide=False) for line in _entry(own)]
    for product in others:
        lines += ["", "[[products]]", *(f"{name} = {json.dumps(value)}" for name, value in product.items())]
    return "\n".join(lines) + "\n"


def starter_dict(model: Model) -> Record:
    plant_wide = {
        name: own.example for name, own in model.parameters.items() if own.plant_wide and own.example is not None
    }
    return {"model": model.name, "parameters": plant_wide, "products": _example_products(model)}


def _with_period_columns(product: Record) -> Record:
    """In a sheet, a list by period stands in columns that are headed by periods."""
    lists = {name: value for name, value in product.items() if isinstance(value, tuple)}
    columns = {f"Period {number}": cell for cells in lists.values() for number, cell in enumerate(cells, start=1)}
    return {name: value for name, value in product.items() if name not in lists} | columns


def starter_grids(model: Model) -> list[Grid]:
    """A workbook to fill in: the products, the settings, and a guide to the columns."""
    starter = starter_dict(model)
    settings: list[tuple[str, Cell, str]] = [
        ("model", model.name, "Leave as it is"),
        ("time_unit", None, "Such as year or day. Then a cell may carry its own unit, such as 2 h"),
    ]
    settings += [
        ("hours_per_day", None, "Working hours; 24 if empty"),
        ("days_per_year", None, "Working days; 365 if empty"),
    ]
    settings += [(own.name, own.example, own.meaning) for own in _worth_filling_in(model, plant_wide=True)]
    settings += [(name, None, meaning) for name, meaning in WORK_LIST_SETTINGS if _has_work_list(model)]
    products = Grid.of_rows("Products", [_with_period_columns(own) for own in starter["products"]])
    products.styles = {name: ".6g" for name in products.columns if name != "name"}
    guide = declaration_grids(model)[0]
    return [
        products,
        Grid(
            "Settings",
            dict(zip(("setting", "value", "meaning"), zip(*settings, strict=True), strict=True)),
            {"value": ".6g"},
        ),
        Grid("Guide", guide.columns),
    ]
