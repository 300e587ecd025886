"""The keys of a JSON document, as paths such as `.faults[].count`."""


def paths(value, path=""):
    if isinstance(value, dict):
        return {p for key, item in value.items() for p in {f"{path}.{key}", *paths(item, f"{path}.{key}")}}
    return {p for item in value for p in paths(item, f"{path}[]")} if isinstance(value, list) else set()
