"""The one rule for finding the array in a file that holds several things."""

from collections.abc import Mapping, Sequence

from mwcluster.errors import InputError, dimensions, unknown


def choose_array(shapes: Mapping[str, Sequence[int]], key: str | None) -> tuple[str, list[str]]:
    """The array that `key` names, or else the one of the highest order; and a note of it.

    Args:
        shapes: Everything in the file, by its path, such as "study/data".
        key: A path, or its last parts if those are enough to tell.
    """
    if key is not None:
        chosen = _named(shapes, str(key).replace("$", "/").strip("/"))
        return chosen, [f"array: {chosen}"]
    arrays = [name for name, shape in shapes.items() if len(shape) >= 2]
    if not arrays:
        raise InputError("It holds no array of order 2 or more.")

    def rank(name: str) -> tuple[int, int]:
        """MATLAB's vectors have two modes, so those of length 1 do not count."""
        return sum(n > 1 for n in shapes[name]), -name.count("/")

    highest = max(map(rank, arrays))
    best = [name for name in arrays if rank(name) == highest]
    if len(best) > 1:
        listed = ", ".join(f"{name} ({dimensions(shapes[name])})" for name in best)
        error = InputError(f"It holds several arrays; choose one with `key`: {listed}.")
        raise error.suggesting(*({"key": name} for name in best[:3]))
    note = f"array: {best[0]}"
    if others := [name for name in arrays if name != best[0] and rank(name)[0] >= 2]:
        note += f" (guessed; `key` may also be {', '.join(others[:5])})"
    return best[0], [note]


def _named(shapes: Mapping[str, Sequence[int]], key: str) -> str:
    if key in shapes:
        return key
    for matches in (
        [name for name in shapes if name.endswith(f"/{key}")],
        [name for name in shapes if name.replace("/", ".") == key],
    ):
        if len(matches) == 1:
            return matches[0]
    if inside := {name: shape for name, shape in shapes.items() if name.startswith(f"{key}/")}:
        return choose_array(inside, None)[0]
    raise unknown("array", key, shapes)
