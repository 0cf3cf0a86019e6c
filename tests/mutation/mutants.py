"""mutmut's mutants, each as one function's or table's source, and the means to put one in force."""

import ast
import gc
import os
import sys
import tempfile
import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import zip_longest
from pathlib import Path
from types import CodeType, FunctionType

import libcst as cst
from mutmut import configuration
from mutmut.mutation.file_mutation import MutationVisitor
from mutmut.mutation.mutators import mutation_operators
from mutmut.mutation.pragma_handling import get_ignored_lines

from tests.mutation.startup import sitecustomize

configuration._guess_source_paths = lambda: ["emulator"]  # it wants some, though it is given files

_SKIPPABLE = {cst.Annotation, cst.Call, cst.Decorator, cst.Param}


@dataclass(frozen=True)
class Block:
    """A function, or a table: any other statement at the level of a module or class."""

    path: Path
    node: ast.stmt
    tree: cst.BaseStatement

    @property
    def is_table(self):
        return not isinstance(self.node, ast.FunctionDef)

    @property
    def name(self):
        return _name_of(self.node)

    @property
    def full_name(self):
        return f"{self.path.parent.name}/{self.path.stem}.{self.name}"

    @property
    def lines(self):
        first = next(iter(getattr(self.node, "decorator_list", ())), self.node)
        return range(first.lineno, self.node.end_lineno + 1)

    def function(self):
        return _live_functions().get((str(self.path), self.lines.start))

    def source(self, tree):
        tree = tree.with_changes(leading_lines=())
        if not self.node.col_offset:
            return cst.Module([tree]).code
        in_class = cst.ClassDef(cst.Name("_"), cst.IndentedBlock([tree]))
        return cst.Module([in_class]).code.partition("\n")[2]


@dataclass(frozen=True)
class Mutant:
    block: Block
    original: cst.CSTNode
    changed: cst.CSTNode

    @cached_property
    def before(self):
        return self.block.source(self.block.tree)

    @cached_property
    def after(self):
        return self.block.source(self.block.tree.deep_replace(self.original, self.changed))

    @property
    def name(self):
        """The same for as long as the block's text is."""
        return f"{self.block.full_name}-{zlib.crc32((self.before + self.after).encode()):08x}"

    @property
    def line(self):
        pairs = zip_longest(self.before.splitlines(), self.after.splitlines())
        changed = (number for number, (old, new) in enumerate(pairs) if old != new)
        return self.block.lines.start + next(changed, 0)

    @property
    def lines(self):
        """Of its statement, or of the whole function if the change is to a default."""
        line, nodes = min(self.line, self.block.lines[-1]), ast.walk(self.block.node)
        around = [n for n in nodes if isinstance(n, ast.stmt) and n.lineno <= line <= n.end_lineno]
        statement = around[-1] if around else self.block.node
        is_whole = isinstance(statement, ast.FunctionDef) or not hasattr(statement, "body")
        return range(statement.lineno, (statement.end_lineno if is_whole else line) + 1)

    @property
    def is_wording(self):
        """A plain string with a space and a small letter: a reason, a message or a title."""
        is_plain = isinstance(self.original, cst.SimpleString)
        text = self.original.evaluated_value if is_plain else None
        return isinstance(text, str) and " " in text and text != text.upper()

    def undone(self):
        return Mutant(self.block, self.original, self.original)

    def apply(self):
        """Swap the code inside the function object, so that dispatch tables see it too."""
        self._apply_to_imports()
        function = self.block.function()
        tree = ast.parse("class _:\n" + self.after if self.after[0] == " " else self.after)
        definition = next(node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        if function.__closure__:  # it keeps its cell for super(), even if the call is gone
            definition.body.append(ast.parse("__class__").body[0])
        function.__code__ = _code_named(compile(tree, self.block.path, "exec"), definition.name)

        def value(node):
            return eval(ast.unparse(node), function.__globals__)

        arguments = definition.args
        function.__defaults__ = tuple(map(value, arguments.defaults))
        keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        function.__kwdefaults__ = {name.arg: value(node) for name, node in keywords if node}

    def apply_from_import_on(self):
        """Forget the project's modules, so that the next import has the change in its source."""
        for name in list(sys.modules):
            if name.partition(".")[0] in ("tapsim", "tests", "conformance", "conftest"):
                del sys.modules[name]
        self._apply_to_imports()

    def _apply_to_imports(self):
        """Here, and in each process that a test starts."""
        lines = self.block.path.read_text().splitlines(keepends=True)
        lines[self.block.lines.start - 1 : self.block.lines.stop - 1] = [self.after]
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", delete=False) as file:
            file.write(f"{self.block.path}\n{''.join(lines)}")
        os.environ[sitecustomize.MUTANT] = file.name
        sitecustomize.import_changed(file.name)


class _Visitor(MutationVisitor):
    """mutmut's choice of nodes, without their positions, which take ten times as long to find."""

    def __init__(self, block):
        super().__init__(mutation_operators, _no_pragmas())
        self.block = block

    def get_metadata(self, *_):
        return None

    def on_visit(self, node):
        """mutmut's own runner must also skip a decorated function, such as a property."""
        if type(node) in _SKIPPABLE and self._skip_node_and_children(node):
            return False
        for operator in _operators_for(type(node)):
            self.mutations += (Mutant(self.block, node, each) for each in operator(node))
        return True


@cache
def _operators_for(kind):
    return [operator for base, _, operator in mutation_operators if issubclass(kind, base)]


def mutants_in(path):
    source = path.read_text()
    for block in _blocks(path, ast.parse(source).body, cst.parse_module(source).body):
        block.tree.visit(visitor := _Visitor(block))
        yield from visitor.mutations


def _blocks(path, nodes, trees):
    for node, tree in zip(nodes, trees, strict=True):
        if not isinstance(node, ast.ClassDef):
            yield Block(path, node, tree)
        elif isinstance(tree.body, cst.IndentedBlock):
            yield from _blocks(path, node.body, tree.body.body)


@cache
def _no_pragmas():
    return get_ignored_lines("", "", cst.MetadataWrapper(cst.Module([])))


@cache
def line_names(path):
    """For each line's number, a name that outlasts edits elsewhere: its block's, and its text."""
    source = Path(path).read_text()
    texts, names = source.splitlines(), {}
    for top in ast.parse(source).body:
        for node in top.body if isinstance(top, ast.ClassDef) else [top]:
            block = _name_of(node)
            for line in range(node.lineno, node.end_lineno + 1):
                names[line] = block, texts[line - 1].strip()
    return names


def _name_of(statement):
    if isinstance(statement, ast.FunctionDef):
        return statement.name
    return next((node.id for node in ast.walk(statement) if isinstance(node, ast.Name)), "")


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
