import pytest


@pytest.fixture(params=["native", "picos"])
def solver(request):
    return request.param
