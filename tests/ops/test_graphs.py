import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_spatial.ops import graphs
from bayes_spatial.ops.solver import as_tensor


def test_a_graph_is_compiled_once_for_any_data_but_not_for_another_constant(monkeypatch):
    def line(slope, offset, power):
        x = pt.dvector()
        slope, offset = as_tensor(np.array(slope)), as_tensor(np.array(offset))
        return graphs.compile_graph([x], [offset + slope * x**power])

    compiled, compile_anew = [], graphs._compile
    monkeypatch.setattr(graphs, "_compile", lambda *a: compiled.append(1) or compile_anew(*a))
    first, second = line([2.0], [1.0], 2), line([3.0, 4.0], [5.0, 6.0], 2)
    assert (len(compiled), first(np.array([3.0]))[0].tolist()) == (1, [19])
    assert second(np.array([1.0, 2.0]))[0].tolist() == [8, 22]
    assert line([2.0], [1.0], 3)(np.array([3.0]))[0].tolist() == [55]
    assert len(compiled) == 2


def test_a_graph_that_was_compiled_before_comes_from_the_disk():
    for _ in range(2):
        x = pt.dvector()
        native, _ = graphs._compile([x], [pt.exp(x).sum()], [])
        assert native(np.zeros(3))[0] == 3
    assert (len(native.stats.cache_hits), len(native.stats.cache_misses)) == (1, 0)


@pytest.mark.filterwarnings("ignore:.*object mode.*")
def test_a_graph_may_call_back_into_python():
    @pytensor.wrap_py(itypes=[pt.dvector], otypes=[pt.dvector])
    def reverse(x):
        return x[::-1].copy()

    x = pt.dvector()
    function = graphs.compile_graph([x], [2 * reverse(x + 1)])
    assert function(np.array([1.0, 2.0]))[0].tolist() == [6, 4]


def test_a_bad_index_in_a_graph_is_an_error_and_pytensor_can_share_its_cached_steps():
    x, positions = pt.dvector(), pt.lvector()
    changed = [x[positions].set(pt.cumsum(x[1:]))]
    ours = graphs.compile_graph([x, positions], changed)
    arguments = np.array([1.0, 2.0, 3.0]), np.array([2, 0])
    assert ours(*arguments)[0].tolist() == [5, 2, 2]
    assert pytensor.function([x, positions], changed)(*arguments)[0].tolist() == [5, 2, 2]
    with pytest.raises(ValueError):
        ours(np.ones(5), np.array([2, 0]))
