"""Which column of an edge list is the source, the target, the weight, the layer and the time."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from lsm._read.options import Options

ROLES = ("source", "target", "weight", "layer", "time")
_PAIRS = (
    "source:target from:to src:dst src:dest src:tgt src:trg source:destination source:dest "
    "sender:receiver sender:recipient origin:destination origin:dest ego:alter tail:head "
    "orig:dest orig:destination exporter:importer caller:callee i:j u:v"
)
_STEM = "(?:node|vertex|id|actor|person|name|user|individual|character|country|v|n)"
_USUAL = {
    "weight": "weight weights value count counts w n freq frequency flow strength",
    "layer": "layer layerid relation",
    "time": "time timestamp datetime date t year month week day hour wave period",
    "node": "node nodeid id name label vertex",
}


def key(name: Any) -> str:
    """A column name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold()) or str(name)


def endpoints(names: Sequence[Any]) -> tuple[int, int] | None:
    """The positions of two columns with usual names for source and target."""
    keys = [key(name) for name in names]
    short = [re.sub(rf"(?<=.){_STEM}?(?:id|name|node)$|^node(?=\D)", "", k) for k in keys]
    for spelled in keys, short:
        for first, second in (pair.split(":") for pair in _PAIRS.split()):
            if first in spelled and second in spelled:
                return spelled.index(first), spelled.index(second)
    for k, name in enumerate(keys):
        if match := re.fullmatch(rf"({_STEM}+)([1aiu])", name):
            twin = match[1] + dict(zip("1aiu", "2bjv", strict=True))[match[2]]
            # v1, v2, v3 are the names that R gives to any columns.
            if twin in keys and match[1] + "3" not in keys:
                return k, keys.index(twin)
    return None


def is_numbered_pair(names: Sequence[Any]) -> bool:
    """Whether the first names are such as word1 and word2."""
    return bool(re.fullmatch(r"(\D+)1 \1[2]", " ".join(map(key, names[:2]))))


def names_an_id(name: Any) -> bool:
    """Whether a column is called like person, ID or staff_id."""
    return bool(re.search(rf"(?i)^{_STEM}$|[\W_]id$|^{_STEM}id$|(?-i:[a-z]I[Dd]$)", str(name)))


def names_all(names: Sequence[Any], labels: Collection[Any]) -> bool:
    """Whether each label, whatever its case, names a column of its own, as in a matrix."""
    if not 1 < len(labels) < len(names):
        return False
    return any(
        len({spell(str(x)) for x in labels} & {spell(str(x)) for x in names} - {""}) == len(labels)
        for spell in (str, str.casefold)
    )


def usual(role: str, names: Collection[Any]) -> list[int]:
    return [k for k, name in enumerate(names) if key(name) in _USUAL[role].split()]


def find(role: str, wanted: Any, names: Sequence[Any]) -> int:
    """The position of the column that the user asked for, by name or else by position."""
    found = [k for k, name in enumerate(names) if name == wanted]
    if not found and isinstance(wanted, str):
        found = [k for k, name in enumerate(names) if key(name) == key(wanted)]
    if len(found) == 1:
        return found[0]
    if not found and isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return int(wanted) % len(names)
    problem = "matches several" if found else "is not one"
    raise ValueError(f"{role}={wanted!r} {problem} of the columns {list(names)[:20]}.")


def assign_roles(names: Sequence[Any], options: Options) -> dict[str, int]:
    """Columns that the user chose, then those with usual names. Endpoints may be left open."""
    roles: dict[str, int] = {}
    for role in filter(options.names, ROLES):
        position = find(role, getattr(options, role), names)
        if position in roles.values():
            raise ValueError(f"The column {names[position]!r} is given twice, once as {role}=.")
        roles[role] = position
    ends = zip(ROLES, endpoints(names) or (), strict=False)
    roles = {role: k for role, k in ends if k not in roles.values()} | roles
    for role in ROLES[2:]:
        if role in roles or getattr(options, role) is False:
            continue
        found = [k for k in usual(role, names) if k not in roles.values()]
        if role != "time":  # A date beside a time of day must not be dropped.
            found = [k for k in found if key(names[k]) == role] or found
        if len(found) > 1:
            raise ValueError(
                f"Each of the columns {[names[k] for k in found]} could be the {role}. "
                f"Pass {role}= to choose one, or {role}=False for none."
            )
        roles |= {role: found[0]} if found else {}
    return roles
