"""The user's own random series, the *data*, and the keys that they have among the weather."""

_OPENING = "data["


def data_key(name: str) -> str:
    """How the weather and the results list a series. No name can make it a built-in one's key."""
    return f"{_OPENING}{name}]"


def is_data(key: str) -> bool:
    return key.startswith(_OPENING)


def data_name(key: str) -> str:
    """The name that `data_key` was given."""
    return key[len(_OPENING) : -1]
