"""Describe what a user's program can rely on in the installed incdec, as plain data."""

import inspect
import json
import tempfile
from copy import copy
from pathlib import Path

import pandas as pd
import typer.main

import incdec
from incdec.cases.schema import COMPONENTS, TYPE_TABLES
from incdec.cli import app

# Users make objects of these classes. incdec makes all others, so their constructors are not public.
MADE_BY_USERS = ("BestResponse", "Briefing", "Strategy")
CASE_TABLES = ("buses", "lines", "transformers", "links", "generators", "loads", "storage_units", "traders")


def describe(case, studies):
    """`studies` are the results of every study on `case`, by command."""
    functions = {name: getattr(incdec, name) for name in incdec.__all__}
    return {
        "names": sorted(incdec.__all__),
        "functions": {name: signature(value) for name, value in functions.items() if inspect.isfunction(value)},
        "figures": {name: signature(getattr(incdec.figures, name)) for name in incdec.figures.__all__},
        "classes": classes(case, studies),
        "commands": commands(),
        "settings": settings(case),
        "case columns": case_columns(),
        "case tables": tables_among_attributes(case, set()),
        "results": results(case, studies),
    }


def signature(function):
    arguments = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        argument = {"kind": parameter.kind.description}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            argument["position"] = position
        if parameter.default is not parameter.empty:
            argument["default"] = repr(parameter.default)
        arguments[parameter.name] = argument
    return {"arguments": arguments}


def public_attributes(instance):
    """Those that every exception has are Python's, and differ between its versions."""
    return [name for name in dir(instance) if not name.startswith("_") and not hasattr(Exception, name)]


def unit_and_belief():
    seen = []

    class Watching(incdec.Strategy):
        def spot_bid(self, unit, belief):
            seen.append((unit, belief))
            return unit.cost

    incdec.run("triangle", designs="gaming", strategy=Watching())
    return seen[0]


def classes(case, studies):
    """Objects are inspected, since a class does not list the attributes that its constructor sets."""
    instances = [case, *studies.values(), *unit_and_belief(), incdec.brief(studies["run"])]
    instances += [incdec.Strategy(), incdec.BestResponse(), incdec.InputError("Bad."), incdec.EngineError("Bad.")]
    described = {}
    for instance in instances:
        kind = type(instance)
        names = public_attributes(instance)
        methods = [name for name in names if inspect.isroutine(inspect.getattr_static(instance, name))]
        methods = [name for name in methods if callable(getattr(instance, name))]
        bases = [
            base for base in kind.__mro__[1:-1] if base.__module__ == "builtins" or base.__name__ in dir(incdec)
        ]
        described[kind.__name__] = {
            "bases": [base.__name__ for base in bases],
            "attributes": [name for name in names if name not in methods],
            "methods": {name: signature(getattr(instance, name)) for name in methods},
        }
    for name in MADE_BY_USERS:
        described[name]["constructor"] = signature(getattr(incdec, name))
    return dict(sorted(described.items()))


def commands():
    group = typer.main.get_command(app)
    described = {"incdec": command_line(group)}
    for name, command in group.commands.items():
        described[f"incdec {name}"] = command_line(command)
    return described


def command_line(command):
    """A positional argument is known by its place and an option by its flag, since users type no other name."""
    positional = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
    arguments = {f"argument {place}": command_parameter(parameter) for place, parameter in enumerate(positional, 1)}
    for option in options:
        arguments |= dict.fromkeys([*option.opts, *option.secondary_opts], command_parameter(option))
    return {"arguments": dict(sorted(arguments.items()))}


def command_parameter(parameter):
    described = {"switch": getattr(parameter, "is_flag", False), "repeatable": parameter.multiple}
    if not parameter.required:
        described["default"] = repr(parameter.default)
    return described


def settings(case):
    model = type(case.settings)
    schema = model.model_json_schema()
    return dict(settings_in(schema, model().model_dump(), schema["$defs"]))


def settings_in(section, defaults, definitions, prefix=""):
    for name, field in section["properties"].items():
        if "$ref" in field and "properties" in definition_of(field, definitions):
            yield from settings_in(definition_of(field, definitions), defaults[name], definitions, f"{name}.")
        else:
            yield prefix + name, {"default": repr(defaults[name]), "allowed": allowed_forms(field, definitions)}


def definition_of(field, definitions):
    return definitions[field["$ref"].rpartition("/")[2]]


def allowed_forms(field, definitions):
    """The forms that a value may take, in the words of JSON Schema, with every reference written out."""
    if "$ref" in field:
        return allowed_forms(definition_of(field, definitions), definitions)
    if "anyOf" in field:
        return [form for choice in field["anyOf"] for form in allowed_forms(choice, definitions)]
    form = {word: value for word, value in field.items() if word not in ("title", "description", "default")}
    if "const" in form:
        form["enum"] = [form.pop("const")]
    for word in ("items", "additionalProperties"):
        if isinstance(form.get(word), dict):
            form[word] = allowed_forms(form[word], definitions)
    if "properties" in form:
        form["properties"] = {name: allowed_forms(inner, definitions) for name, inner in form["properties"].items()}
    return [form]


def case_columns():
    described = {}
    for table, columns in (COMPONENTS | TYPE_TABLES).items():
        described[table] = {
            "arguments": {name: case_column(column) for name, column in columns.items()},
            "series": [name for name, column in columns.items() if column.varies],
        }
    return described


def case_column(column):
    return {} if column.default is None else {"default": repr(column.default)}


def special_results():
    """Results with the keys and tables that only some settings bring."""
    sampled = {"uncertainty.line_scale_sd": 0.1, "uncertainty.samples": 2, "equilibrium.max_rounds": 2}
    price_makers = {"agents.conduct": "price-maker", "equilibrium.max_firm_rounds": 1}
    return {
        "run with sampled states": incdec.run("triangle", settings=sampled),
        "run with a check of deviations": incdec.run(
            "country-town", settings={"equilibrium.check_deviations": True}
        ),
        "run with price-makers": incdec.run("triangle", settings=price_makers),
        "sweep with a failure": incdec.sweep("triangle", {"zones.clusters": [1, 99]}, designs="nodal"),
        "remedies with thresholds": incdec.remedies("two-node"),
        "rights that are not feasible": incdec.rights("triangle", settings={"scale.lines": 0.875}),
    }


def results(case, studies):
    names = element_names(case, incdec.load_case("triangle"), incdec.load_case("country-town"))
    described = {"check": {"json": json_keys(incdec.check(case), names)}}
    for title, result in (studies | special_results()).items():
        summary = result.to_dict()
        if title != "run":
            summary["settings"] = None  # Every study lists the same settings, so one record of them is enough.
        described[title] = {
            "json": json_keys(summary, names),
            "tables": tables_among_attributes(result, names),
            "files": saved_tables(result, names),
        }
    described["run"]["detail"] = {
        table: layout(studies["run"].detail(table), names) for table in ("units", "buses", "branches")
    }
    return described


def element_names(*cases):
    """Where these are keys or columns, they are the user's data and no part of the surface."""
    names = set()
    for case in cases:
        for table in (getattr(case, name) for name in CASE_TABLES):
            names.update(table.index, table.get("carrier", []), table.get("zone", []))
    return names


def json_keys(summary, names):
    """The keys of every object in `summary`, by the object's path. `[]` stands for any entry of a list."""
    keys = {}

    def visit(value, path):
        if isinstance(value, list):
            for entry in value:
                visit(entry, f"{path}[]")
        elif isinstance(value, dict):
            for key in (key for key in value if key not in names):
                keys.setdefault(path, set()).add(key)
                visit(value[key], f"{path}.{key}")

    visit(summary, "$")
    return {path: sorted(found) for path, found in keys.items()}


def tables_among_attributes(instance, names):
    values = {name: getattr(instance, name) for name in public_attributes(instance)}
    tables = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
    return {name: layout(table, names) for name, table in tables.items() if len(table.columns)}


def layout(table, names):
    """The index is one text, since a further level would break a lookup and a further column would not."""
    return {
        "index": ", ".join(map(str, table.index.names)),
        "columns": [str(column) for column in table.columns if column not in names],
    }


def saved_tables(result, names):
    with tempfile.TemporaryDirectory() as folder:
        # Saving moves a result's detail to the new folder, which is about to be deleted.
        copy(result).save(folder)
        headers = {path.name: pd.read_csv(path, nrows=0).columns for path in sorted(Path(folder).glob("*.csv"))}
    return {name: [column for column in header if column not in names] for name, header in headers.items()}


def readable_json(value, depth=0):
    """JSON with a line for each argument, setting or list of names."""
    line = json.dumps(value, ensure_ascii=False)
    if (
        not isinstance(value, dict)
        or "allowed" in value
        or not any(isinstance(v, dict | list) for v in value.values())
    ):
        return line
    indent = "  " * depth
    entries = [f"{indent}  {json.dumps(key)}: {readable_json(inner, depth + 1)}" for key, inner in value.items()]
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
