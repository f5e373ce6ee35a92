"""Passed to ``python -c`` when -E, -I or -S keeps ``sitecustomize`` from running.

It installs the hook, and runs the program in the real ``__main__``. Its arguments are this folder,
the number of the interpreter's options, and the program.
"""


def prepare() -> object:
    """Leave ``__main__`` and ``sys`` as Python would, and return what runs the program."""
    import sys

    folder, option_count, *program = sys.argv[1:]
    sys.orig_argv[1 + int(option_count) :] = program
    main = vars(sys.modules["__main__"])
    del main["prepare"]
    main["__doc__"] = None

    sys.path[: 0 if sys.flags.safe_path else 1] = [folder]
    __import__("_fastmedian_hook").install(is_inherited=False)
    del sys.modules["_fastmedian_hook"], sys.path_importer_cache[folder]
    sys.path[:] = [each for each in sys.path if each != folder]  # PYTHONPATH may name it too

    import os
    from functools import partial
    from importlib import machinery

    def is_importable(path: str) -> bool:
        return os.path.isdir(path) or machinery.PathFinder.find_spec("__main__", [path]) is not None

    is_module, path = program[0] == "-m", os.path.join(os.getcwd(), program[0])
    if os.name == "nt":  # only there does Python tidy the path
        path = os.path.abspath(program[0])
    sys.argv[:] = ["-m", *program[2:]] if is_module else program
    if is_module or is_importable(path):
        run_as_main = __import__("runpy")._run_module_as_main  # as the interpreter does
        if not (is_module and sys.flags.safe_path):
            sys.path.insert(0, os.getcwd() if is_module else path)
        return partial(run_as_main, program[1] if is_module else "__main__", is_module)
    if not sys.flags.safe_path:
        sys.path.insert(0, os.path.dirname(os.path.realpath(path)))
    main.update(__file__=path)
    if sys.version_info < (3, 15):
        main.update(__cached__=None)
    if path.endswith(".pyc"):
        loader = main["__loader__"] = machinery.SourcelessFileLoader("__main__", path)
        return partial(exec, loader.get_code("__main__") or "", main)
    main["__loader__"] = machinery.SourceFileLoader("__main__", path)
    with open(path, "rb") as file:
        return partial(exec, compile(file.read(), path, "exec", dont_inherit=True), main)


try:
    prepare()()  # type: ignore[operator]
except BaseException as _error:
    # A bare `raise` adds no frame, so the traceback starts in the program.
    while _error.__traceback__ and _error.__traceback__.tb_frame.f_code.co_filename == "<string>":
        _error.__traceback__ = _error.__traceback__.tb_next
    raise
