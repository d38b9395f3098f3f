"""A route between cities, with a visitor that watches the search.

The map is the one in Beevers and Peng, "A* Graph Search Within the BGL Framework" (2003).
"""

import math

import networkx as nx

from para.classic import Visitor, astar_search

PLACES = {  # Degrees north and west.
    "Binghamton": (42.10, 75.91),
    "Buffalo": (42.89, 78.86),
    "Ithaca": (42.44, 76.50),
    "Lake Placid": (44.28, 73.99),
    "Massena": (44.93, 74.89),
    "New York": (40.67, 73.94),
    "Plattsburgh": (44.70, 73.46),
    "Rochester": (43.17, 77.61),
    "Syracuse": (43.04, 76.14),
    "Troy": (42.73, 73.68),
    "Utica": (43.10, 75.23),
    "Watertown": (43.97, 75.91),
    "Woodstock": (42.04, 74.11),
}
MINUTES = {
    "Binghamton": {"Ithaca": 70, "New York": 183, "Syracuse": 74, "Troy": 147, "Woodstock": 173},
    "Lake Placid": {"Massena": 133, "Plattsburgh": 65, "Troy": 134},
    "Massena": {"Plattsburgh": 115, "Watertown": 117},
    "Rochester": {"Buffalo": 73, "Ithaca": 116, "Syracuse": 84},
    "Syracuse": {"Ithaca": 69, "Utica": 56, "Watertown": 74},
    "Troy": {"Plattsburgh": 143, "Utica": 96, "Woodstock": 71},
    "Utica": {"Watertown": 116},
    "Woodstock": {"New York": 124},
}
ROADS = nx.Graph((a, b, {"weight": time}) for a in MINUTES for b, time in MINUTES[a].items())
# No road covers a degree faster than this, so the estimate is never too high.
PACE = min(t / math.dist(PLACES[a], PLACES[b]) for a, b, t in ROADS.edges(data="weight"))


class Narrator(Visitor):
    def examine_vertex(self, vertex, tree):
        print(f"  examining {vertex}, {tree.distance[vertex]} minutes out")


def route(start, goal):
    def estimate(city):
        return PACE * math.dist(PLACES[city], PLACES[goal])

    tree = astar_search(ROADS, start, estimate, goal=goal, visitor=Narrator())
    print(f"{' > '.join(tree.path_to(goal))}: {tree.distance[goal]} minutes")


if __name__ == "__main__":
    route("Watertown", "New York")
    route("Watertown", "Plattsburgh")
