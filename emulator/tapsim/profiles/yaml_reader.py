"""YAML text to nodes, within limits that keep a hostile file from taking long."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import yaml

from tapsim.errors import ProfileError
from tapsim.profiles.document import Node
from tapsim.profiles.text import decode, printable

MAX_DEPTH = 32
MAX_NODES = 50_000
"""Counted with every alias expanded."""

_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_TAB_IN_INDENTATION = re.compile(r" *\t")


def parse_yaml(content: bytes, file: str) -> Node:
    text, guessed = decode(content, file)
    # White space after the last word is invisible, so it must not matter.
    lines = [line.rstrip() for line in text.split("\n")]
    try:
        events = yaml.parse("\n".join(lines), Loader=_LOADER)
        return _Builder(events, file, guessed).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        number = min(mark.line if mark else 0, len(lines) - 1)
        problem = ", ".join(filter(None, (error.context, error.problem)))
        if _TAB_IN_INDENTATION.match(lines[number]):
            problem = "a tab in the indentation; YAML needs spaces"
    except yaml.reader.ReaderError as error:
        stray = yaml.reader.Reader.NON_PRINTABLE.search(text)
        number = text.count("\n", 0, stray.start()) if stray else 0
        problem = f"not text: {error.reason}"
    raise ProfileError(printable(f"{file}:{number + 1}: {problem}"))


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], file: str, guessed_encoding: bool) -> None:
        self._events = events
        self._blank = Node(None, "empty", file, 1, "", guessed_encoding)
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._count = 0

    def document(self) -> Node:
        root = self._blank
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, "", 0)
                if root.kind == "empty":
                    root = node
                elif node.kind != "empty":
                    node.fail("a second document; a profile describes one card")
        return root

    def _node(self, event: yaml.Event, path: str, depth: int) -> Node:
        here = replace(self._blank, line=event.start_mark.line + 1, path=path)  # type: ignore[union-attr]
        if depth > MAX_DEPTH:
            replace(here, path="").fail(f"nested deeper than the limit of {MAX_DEPTH}")
        anchor = getattr(event, "anchor", None)
        if isinstance(event, yaml.AliasEvent):
            if anchor not in self._anchors:
                here.fail(f"no anchor &{anchor} is complete before this alias")
            node, size = self._anchors[anchor]
            self._count_nodes(size, here)
            return node
        before = self._count
        self._count_nodes(1, here)
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "~", "null")
            node = here if is_null else replace(here, value=event.value, kind="text")
            self._count_nodes(len(event.value) // 256, here)  # aliases multiply long text too
        elif isinstance(event, yaml.SequenceStartEvent):
            node = replace(here, value=list(self._items(path, depth)), kind="list")
        else:
            node = replace(here, value=self._pairs(path, depth), kind="mapping")
        if anchor:
            self._anchors[anchor] = node, self._count - before
        return node

    def _count_nodes(self, count: int, here: Node) -> None:
        self._count += count
        if self._count > MAX_NODES:
            replace(here, path="").fail(f"more values than the limit of {MAX_NODES:,}")

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _items(self, path: str, depth: int) -> Iterator[Node]:
        for index, event in enumerate(self._children()):
            yield self._node(event, f"{path}[{index}]", depth + 1)

    def _pairs(self, path: str, depth: int) -> list[tuple[Node, Node]]:
        pairs: dict[str, tuple[Node, Node]] = {}
        merged: dict[str, tuple[Node, Node]] = {}
        for event in self._children():
            key = self._node(event, path, depth + 1)
            name = key.word()
            inner_path = f"{path}.{str(key.value)[:60]}".lstrip(".")
            value = self._node(next(self._events), inner_path, depth + 1)
            if name in pairs:
                _fail_on_duplicate(key, pairs[name][0])
            if name == "<<":
                for source in reversed(value.items()):
                    merged |= {pair[0].word(): pair for pair in source.pairs()}
            else:
                pairs[name] = key, value
        return list((merged | pairs).values())


def _fail_on_duplicate(key: Node, first: Node) -> NoReturn:
    key.fail(f"duplicate key {key.value!r}; it is already given on line {first.line}")
