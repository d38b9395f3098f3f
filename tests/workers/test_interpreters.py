import concurrent.futures
import pickle
import threading

import pytest

import para
from tests.workers.faults import ladder


class InterpreterPoolExecutor(concurrent.futures.ThreadPoolExecutor):
    """As Python 3.14's: a thread pool whose calls and results travel as standard pickles."""

    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


class Subclass(InterpreterPoolExecutor):
    pass


@pytest.mark.parametrize("kind", [InterpreterPoolExecutor, Subclass])
def test_functions_are_pickled_for_a_pool_of_interpreters(kind):
    lock = threading.Lock()
    with kind(2) as executor:
        how = {"backend": executor, "workers": 2}
        assert para.plan(para.Domain(lambda n: ladder(n)), 0, 20, **how).cost == 30
        with pytest.raises(para.WorkerError, match="cannot be sent"):
            para.plan(para.Domain(lambda n: lock and ladder(n)), 0, 20, **how)
