"""No role compiles in mid-run."""

import importlib
from pathlib import Path

import nodes
from emulator.launch import compilation, exercise
from nodes.runtime import jit, kernel_cache


def test_the_warm_up_reaches_every_kernel_of_the_nodes():
    """If this fails, have `exercise_other_kernels` call the kernel as a run would."""
    package = Path(nodes.__file__).parent
    for path in package.rglob("*.py"):
        if "@kernel" in path.read_text(encoding="utf-8"):
            importlib.import_module(".".join(path.relative_to(package.parent).parts)[:-3])
    usual, others = compilation.noted_calls()
    waiting = [jit.KERNELS[name] for name in (*dict(usual), *others.values())]
    reached = set()
    while waiting:
        reached.add(function := waiting.pop().py_func)
        names = function.__code__.co_names
        used = [function.__globals__.get(name) for name in names]
        used += [
            getattr(each, name, None) for each in used if type(each) is type(jit) for name in names
        ]
        waiting += [k for k in used if hasattr(k, "py_func") and k.py_func not in reached]
    forgotten = {name for name, kernel in jit.KERNELS.items() if kernel.py_func not in reached}
    assert {name for name in forgotten if name.startswith("nodes.")} == set()


def test_another_cpu_compiles_before_the_run_and_says_so(tmp_path, monkeypatch):
    happened = []
    compilation.load_kernels(happened.append)
    monkeypatch.setattr(exercise, "exercise_usual_kernels", lambda: None)
    monkeypatch.setattr(exercise, "exercise_other_kernels", lambda: happened.append("exercised"))
    monkeypatch.setattr(kernel_cache, "write_entry", lambda key, data: None)
    monkeypatch.setattr(jit, "target", lambda: "another CPU")
    compilation.load_kernels(happened.append)
    assert happened == [compilation.NOTICE, "exercised"]
