"""What the names of an edge list's columns usually mean."""

import re

# In order of preference. The first two mean nothing but a cost.
COST_NAMES = ("weight", "cost", "distance", "dist", "length", "time", "duration", "w")
_UNITS = "km m mi miles metres meters s sec seconds min mins minutes hours"
COST_WORDS = frozenset([*COST_NAMES, *_UNITS.split()])
_END_NAMES = (
    {"source", "from", "src", "start", "origin", "u", "tail", "node1"},
    {"target", "to", "dst", "dest", "end", "destination", "v", "head", "node2"},
)
# A space in a number stands only before a group of three digits, so "1 9" is two values.
_NUMBER = re.compile(r"[-+]?[.,]?\d([\d.,'’]|\s(?=\d{3}(?!\d)))*([eE][-+]?\d+)?")

# Names of columns that say whether an edge is one-way, whether it is two-way, or which way it runs.
ONE_WAY = ("oneway", "isoneway", "directed", "isdirected")
TWO_WAY = ("twoway", "istwoway", "bidirectional", "isbidirectional", "undirected", "bothways")
WAY = ("direction", "dir", "type", "edgetype")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def words(name: str) -> list[str]:
    """A name's words in lower case, without any remark in brackets, such as a unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", name)[0])
    return re.split(r"[\s_.:-]+", spaced.lower().strip(" _.:-"))


def joined_words(name: str) -> str:
    return "".join(words(name))


def is_direction(name: str) -> bool:
    return joined_words(name) in (*ONE_WAY, *TWO_WAY, *WAY)


def end_columns(names: list[str]) -> list[list[int]]:
    """The columns whose names suit the source best, and those that suit the target."""
    split = [words(re.sub(r"(?i)(?<=[a-z]{2})(node_?id|node|id)$", r"_\1", name)) for name in names]
    ends = []
    for role in _END_NAMES:
        # Names are preferred in this order: "from", "from_id", "from_city", "city_from".
        loose = [i for i, (first, *rest) in enumerate(split) if first in role]
        loose = [i for i in loose if COST_WORDS.isdisjoint(split[i])]
        exact = [i for i in loose if len(split[i]) == 1]
        ids = [i for i in loose if split[i][-1] in ("id", "node", "nodeid")]
        last = [i for i, name in enumerate(split) if name[-1] in role - {"u", "v"}]
        ends.append(exact or ids or loose or last)
    return ends


def paired_columns(names: list[str]) -> list[int]:
    """The only two columns that are named like stop1 and stop2, or node_a and node_b."""
    plain = [" ".join(words(name)) for name in names]
    pairs = [
        [i, plain.index(other)]
        for i, name in enumerate(plain)
        for one, two in (("1", "2"), (" a", " b"))
        if name.endswith(one) and (other := name.removesuffix(one) + two) in plain
        if name.removesuffix(one).strip() not in ("x", "y", "z", "lat", "lon", *COST_WORDS)
    ]
    return pairs[0] if len(pairs) == 1 else []
