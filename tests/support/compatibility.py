"""Find what in a later surface would break a program that was written against an earlier one."""

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaks(recorded, today, path="surface"):
    """A sentence for each break. Anything may be added, except an argument that callers would have to give."""
    if isinstance(recorded, list):
        return [f"{path}: {name} is gone" for name in recorded if name not in today]
    if not isinstance(recorded, dict):
        return [] if recorded == today else [f"{path}: {recorded} became {today}"]
    found = []
    for key, value in recorded.items():
        if key not in today:
            found.append(f"{path}: {key} is gone")
        elif key == "allowed":
            found += [f"{path}: {form} is no longer allowed" for form in refused_forms(value, today[key])]
        else:
            found += breaks(value, today[key], f"{path} > {key}")
    if "arguments" in recorded and "arguments" in today:
        for name, argument in today["arguments"].items():
            if name not in recorded["arguments"] and is_required(argument):
                found.append(f"{path}: {name} is new and has no default")
    return found


def is_required(argument):
    return "default" not in argument and not argument.get("kind", "").startswith("variadic")


def refused_forms(recorded, today):
    return [form for form in recorded if not any(includes(later, form) for later in today)]


def includes(later, earlier):
    """Whether every value of the earlier form meets each condition of the later one."""
    return all(word in earlier and is_no_stricter(word, later[word], earlier[word]) for word in later)


def is_no_stricter(word, later, earlier):
    if word in LOWER_BOUNDS:
        return later <= earlier
    if word in UPPER_BOUNDS:
        return later >= earlier
    if word == "enum":
        return set(later) >= set(earlier)
    if word == "required":
        return set(later) <= set(earlier)
    if word == "properties":
        return all(not refused_forms(forms, later.get(name, [])) for name, forms in earlier.items())
    if isinstance(later, list) and isinstance(earlier, list):
        return not refused_forms(earlier, later)
    return later == earlier
