"""Every public function and class has an example in its docstring, and the example runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import lsm

MODULES = lsm, lsm.checks, lsm.covariates, lsm.datasets, lsm.plot, lsm.results, lsm.samplers
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, request, tmp_path, monkeypatch):
    text = inspect.getdoc(PUBLIC[name])
    if "datasets." in text:
        monkeypatch.setenv("LSM_DATA_DIR", str(request.getfixturevalue("data_dir")))
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={})
    assert ">>> " in text, "the docstring has no example"
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in tests:
        runner.run(test)
    plt.close("all")
    assert runner.tries and not runner.failures
