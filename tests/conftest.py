import multiprocess
import pytest

START_METHODS = multiprocess.get_all_start_methods()


@pytest.fixture(params=START_METHODS)
def start_method(request):
    return request.param


@pytest.fixture(params=["thread", *START_METHODS])
def crew(request):
    """Planner options for two real workers, of each local kind."""
    if request.param == "thread":
        return {"workers": 2, "backend": "thread"}
    return {"workers": 2, "start_method": request.param}
