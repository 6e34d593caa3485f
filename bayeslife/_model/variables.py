"""What the parameters are called in PyMC and in a trace, where some names cannot be used."""

from bayeslife._model.model import Model

_TAKEN = {"chain", "draw", "__sample__", "unit", "row", "life"}


def variable_names(model: Model) -> dict[str, str]:
    """Each free parameter's own name, but with " over " for a slash, which netCDF takes for a
    path, and with "_coef" after it as long as it would mean something else."""
    own = model.space.names
    taken = _TAKEN | {f"{p.name}_bound" for p in model.space.parameters if p.floor}
    taken |= {"group"} if model.effects.groups else set()
    names: dict[str, str] = {}
    for name in own:
        new, others = name.replace("/", " over "), {*taken, *names.values()} | set(own) - {name}
        # PyMC ends a transformed variable with "__", and the name of a nested model with ":".
        while new in others or new.endswith(("__", ":")):
            new += "_coef"
        names[name] = new
    return names
