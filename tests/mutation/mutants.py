"""mutmut's mutants, each as one function's source, and the means to put one in force."""

import ast
import gc
import sys
import zlib
from dataclasses import dataclass, replace
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider
from mutmut import configuration
from mutmut.mutation.file_mutation import MutationVisitor
from mutmut.mutation.mutators import mutation_operators
from mutmut.mutation.pragma_handling import get_ignored_lines

configuration._guess_source_paths = lambda: ["emulator"]  # it wants some, though it is given files


@dataclass(frozen=True)
class Mutant:
    name: str
    """The same for as long as the function's text is."""
    path: Path
    function: str
    function_lines: range
    lines: range
    """A test that runs none of these cannot meet the change."""
    line: int
    before: str
    after: str
    """The function's source, without and with the change."""
    is_wording: bool

    def undone(self):
        return replace(self, after=self.before)

    def target(self):
        return _live_functions()[str(self.path), self.function_lines.start]

    def apply(self):
        """Swap the code inside the function object, so that dispatch tables see it too."""
        function = self.target()
        tree = ast.parse("class _:\n" + self.after if self.after[0] == " " else self.after)
        definition = next(node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        if function.__closure__:  # it keeps its cell for super(), even if the call is gone
            definition.body.append(ast.parse("__class__").body[0])
        function.__code__ = _code_named(compile(tree, self.path, "exec"), definition.name)

        def value(node):
            return eval(ast.unparse(node), function.__globals__)

        arguments = definition.args
        function.__defaults__ = tuple(map(value, arguments.defaults))
        keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        function.__kwdefaults__ = {name.arg: value(node) for name, node in keywords if node}

    def apply_from_import_on(self):
        """Forget the project's modules, so that the next import has the change in its source."""
        for name in list(sys.modules):
            if name.partition(".")[0] in ("tapsim", "tests"):
                del sys.modules[name]
        lines, get_code = self.path.read_text().splitlines(keepends=True), SourceFileLoader.get_code
        lines[self.function_lines.start - 1 : self.function_lines.stop - 1] = [self.after]
        code = compile("".join(lines), self.path, "exec")
        SourceFileLoader.get_code = lambda loader, name: (
            code if loader.path == str(self.path) else get_code(loader, name)
        )


class _Visitor(MutationVisitor):
    def _skip_node_and_children(self, node):
        """mutmut's own runner cannot swap a decorated function, such as a property. This can."""
        return not isinstance(node, cst.FunctionDef) and super()._skip_node_and_children(node)


def mutants_in(path):
    source = path.read_text()
    wrapper = MetadataWrapper(cst.parse_module(source))
    visitor = _Visitor(mutation_operators, get_ignored_lines(str(path), source, wrapper))
    wrapper.visit(visitor)
    positions, lines = wrapper.resolve(PositionProvider), source.splitlines(keepends=True)
    statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    for mutation in visitor.mutations:
        function = mutation.contained_by_top_level_function
        if not isinstance(function, cst.FunctionDef):
            continue
        first = positions[next(iter(function.decorators), function)].start.line
        last, span = positions[function].end.line, mutation.source_span
        head = "".join(lines[first - 1 : span.start_line - 1])
        head += lines[span.start_line - 1][: span.start_column]
        tail = lines[span.end_line - 1][span.end_column :] + "".join(lines[span.end_line : last])
        change = wrapper.module.code_for_node(mutation.mutated_node)
        before = "".join(lines[first - 1 : last])
        after = head + change.replace("\n", "\n" + " " * span.start_column) + tail
        statement = [s for s in statements if s.lineno <= span.start_line <= s.end_lineno][-1]
        end = last if isinstance(statement, ast.FunctionDef) else span.end_line
        name = f"{path.parent.name}/{path.stem}.{function.name.value}"
        yield Mutant(
            name=f"{name}-{zlib.crc32((before + after).encode()):08x}",
            path=path,
            function=function.name.value,
            function_lines=range(first, last + 1),
            lines=range(statement.lineno, end + 1),
            line=span.start_line,
            before=before,
            after=after,
            is_wording=_is_prose(mutation.original_node),
        )


def _is_prose(node):
    """A plain string with a space and a small letter: a reason, a message or a command's name."""
    text = node.evaluated_value if isinstance(node, cst.SimpleString) else None
    return isinstance(text, str) and " " in text and text != text.upper()


def _code_named(code, name):
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    found = next((each for each in inner if each.co_name == name), None)
    return found or _code_named(inner[0], name)


@cache
def _live_functions():
    return {
        (each.__code__.co_filename, each.__code__.co_firstlineno): each
        for each in gc.get_objects()
        if type(each) is FunctionType and "<" not in each.__code__.co_qualname
    }
