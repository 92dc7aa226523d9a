"""The order in which several processes take the tests.

xdist gives each process one stretch of the list, and an idle one takes from the end of another's.
Left as they are, the tests that start servers fill one stretch, and the longest of them end up
running last, with the other processes idle.
"""

from itertools import cycle, groupby


def _unit(node_id):
    """The service's tests stay with their file, since they may share a browser."""
    return node_id if node_id.startswith("tests/worker/") else node_id.partition("::")[0]


def dealt(items, processes):
    """Each stretch begins with its part of the servers' tests, and ends with the library's."""
    library = [item for item in items if item.nodeid.startswith("tests/angio/")]
    others = [item for item in items if not item.nodeid.startswith("tests/angio/")]
    hands, order = [[] for _ in range(processes)], []
    for (_, unit), hand in zip(groupby(others, lambda item: _unit(item.nodeid)), cycle(hands)):
        hand.extend(unit)
    for number, hand in enumerate(hands, 1):
        order += hand
        room = max(0, len(items) * number // processes - len(order))
        order, library = order + library[:room], library[room:]
    return order + library
