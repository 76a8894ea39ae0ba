"""Check the shapes in jaxtyping's annotations against the arrays that the tests pass and get back.

A call to `entered` is compiled into each annotated function of the package. A decorator would be simpler, but
would change what the package sees of itself: its functions' closures, and the line that a notice names.

Only shapes are checked, and only of arrays in calls that return. So a test may still pass a list, NumPy's
array for JAX's, or bad input that is to be refused. A mismatch is noted in `faults`, and raises nothing.
"""

import ast
import functools
import re
import sys
import types
import typing

import jaxtyping

from ldpcjax.kernels.promotion import WrappingLoader

faults = {}
"""What was seen, by the function's full name."""

_ARRAY_ANNOTATION = re.compile(r"\w+\[[^\[\]]+, '[^']*'\]")

_CHECKS_A_FUNCTION = 20
"""In each test. Some functions are called millions of times, and a check takes tens of microseconds."""


class _Instrumenter(ast.NodeTransformer):
    def __init__(self):
        self.inside = []

    def visit_FunctionDef(self, node):
        arguments = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs]
        hints = {x.arg: x.annotation for x in arguments} | {"return": node.returns}
        hints = {name: ast.unparse(hint) for name, hint in hints.items() if hint}
        hints = {name: hint for name, hint in hints.items() if _ARRAY_ANNOTATION.search(hint)}
        yields = any(isinstance(x, ast.Yield | ast.YieldFrom) for x in ast.walk(node))
        self.inside.append(bool(hints) and not yields)
        self.generic_visit(node)
        if self.inside.pop():
            values = "".join(f"{name}, " for name in hints if name != "return")
            place = f"{node.name} (line {node.lineno})"
            call = ast.parse(
                f"_returned_ = _entered_(__name__, {place!r}, {(*hints.items(),)!r}, ({values}))"
            )
            for part in ast.walk(call.body[0]):
                ast.copy_location(part, node.body[0])
            node.body.insert(ast.get_docstring(node) is not None, call.body[0])
            node.body.append(ast.copy_location(ast.Return(_passed(ast.Constant(None))), node.body[-1]))
        return node

    def visit_Return(self, node):
        if self.inside[-1]:
            node.value = _passed(node.value or ast.Constant(None))
        return node


def _passed(value):
    return ast.Call(ast.Name("_returned_", ast.Load()), [value], [])


def instrumented(source, path):
    """The module's code, with the checks. It needs `entered` as its global `_entered_`."""
    tree = ast.fix_missing_locations(_Instrumenter().visit(ast.parse(source)))
    return compile(tree, path, "exec", dont_inherit=True)


@functools.cache
def _hint(module, text):
    try:
        return eval(text, vars(sys.modules[module]))
    except (NameError, AttributeError, TypeError):  # A name that is imported only for mypy
        return None


@functools.cache
def _any_array(dimensions):
    return jaxtyping.Shaped[typing.Any, dimensions]


def _fits(value, hint):
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin is tuple and isinstance(value, tuple) and len(value) == len(options) and ... not in options:
        return all(map(_fits, value, options))
    if not hasattr(value, "shape") or not hasattr(value, "dtype"):
        return True
    options = options if origin in (typing.Union, types.UnionType) else [hint]
    shapes = dict.fromkeys(option.dim_str for option in options if hasattr(option, "dim_str"))
    return not shapes or typing.Any in options or any(isinstance(value, _any_array(x)) for x in shapes)


_calls = {}


def entered(module, function, hints, values):
    """A function that checks the call once it has its result, and returns that."""
    _calls[module, function] = count = _calls.get((module, function), 0) + 1

    def returned(result):
        found = list(zip(hints, (*values, result), strict=False))
        with jaxtyping.jaxtyped("context"):
            for (name, text), value in found:
                try:
                    fits = _fits(value, _hint(module, text))
                except jaxtyping.AnnotationError:  # It uses a size that only a list argument would have set.
                    fits = True
                if not fits:
                    shapes = ", ".join(f"{x} {getattr(item, 'shape', '?')}" for (x, _), item in found)
                    faults.setdefault(f"{module}.{function}", f"{name} is not {text}: {shapes}")
                    break
        return result

    return returned if count <= _CHECKS_A_FUNCTION else _unchecked


def _unchecked(result):
    return result


def start_afresh():
    """Give each function its full number of checks again."""
    _calls.clear()


def install():
    """Check the modules that are imported from now on."""
    run = WrappingLoader.exec_module

    def exec_module(loader, module):
        module._entered_ = entered
        run(loader, module)

    WrappingLoader.exec_module = exec_module
    WrappingLoader.get_code = lambda loader, name: instrumented(loader.get_source(name), loader.path)
