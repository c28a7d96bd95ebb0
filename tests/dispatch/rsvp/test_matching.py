import networkx as nx
import numpy as np
import pytest

from fleetsim.dispatch.rsvp.matching import best_matching


def random_savings(rng, kind, pairs, count):
    if kind == "ties":
        return rng.integers(3, size=len(pairs))
    if kind == "wide":
        return rng.integers(-(2**32), 2**32, size=len(pairs))
    # Clusters of near neighbours make blossoms within blossoms.
    places = rng.normal(size=(count, 2)) * 10 ** rng.integers(1, 4, size=(count, 1))
    return -np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1).astype(np.int64)


@pytest.mark.parametrize("kind", ["ties", "wide", "clusters"])
def test_the_matching_is_as_large_and_saves_as_much_as_that_of_networkx(kind):
    rng = np.random.default_rng(0)
    for _ in range(200):
        count = rng.integers(1, 36)
        pairs = np.argwhere(np.triu(rng.random((count, count)) < rng.choice([0.08, 0.2, 0.7]), 1))
        saving = random_savings(rng, kind, pairs, count)
        matched = best_matching(pairs, saving)
        graph = nx.Graph()
        graph.add_weighted_edges_from(zip(*pairs.T.tolist(), saving.tolist(), strict=True))
        expected = [graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph, True)]
        assert len(np.unique(pairs[matched])) == 2 * matched.sum() == 2 * len(expected)
        assert saving[matched].sum() == sum(expected)
