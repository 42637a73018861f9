"""The small faults that can be planted in a module: one operator, number or statement each."""

import ast
import copy
from dataclasses import dataclass
from pathlib import Path

_OTHER_OPERATOR = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.Or: ast.And,
    ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is,
    ast.In: ast.NotIn, ast.NotIn: ast.In,
}  # fmt: skip
_OTHER_BOUNDARY = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_PAIRS = [("min", "max"), ("argmin", "argmax"), ("minimum", "maximum"), ("any", "all")]
_OTHER_NAME = dict(_PAIRS) | {second: first for first, second in _PAIRS}


@dataclass(frozen=True)
class Mutant:
    """A module with one of its nodes replaced. `index` is the node's place in `ast.walk`."""

    path: Path
    index: int
    node: ast.AST
    replacement: ast.AST

    def __str__(self):
        before, after = (ast.unparse(node)[:90] for node in (self.node, self.replacement))
        return f"{self.path}:{self.node.lineno}: `{before}` became `{after}`"

    def compiled(self):
        tree = ast.parse(self.path.read_text())
        target = list(ast.walk(tree))[self.index]
        replacement = ast.copy_location(self.replacement, target)

        class Planter(ast.NodeTransformer):
            def visit(self, node):
                return replacement if node is target else self.generic_visit(node)

        planted = ast.fix_missing_locations(Planter().visit(tree))
        return compile(planted, str(self.path.resolve()), "exec")


def mutants_of(path):
    """Every mutant of a module. Annotations and the arguments of decorators are left alone."""
    tree = ast.parse(path.read_text())
    declarations = set()
    for node in ast.walk(tree):
        parts = [getattr(node, "annotation", None), getattr(node, "returns", None)]
        for part in filter(None, [*parts, *getattr(node, "decorator_list", ())]):
            declarations.update(ast.walk(part))
    for index, node in enumerate(ast.walk(tree)):
        if node not in declarations:
            for replacement in _replacements(node):
                yield Mutant(path, index, node, replacement)


def _replacements(node):
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op):
            if type(op) in _OTHER_OPERATOR:
                yield _with(node, op=_OTHER_OPERATOR[type(op)]())
        case ast.Compare(ops=ops):
            for place, op in enumerate(ops):
                for others in _OTHER_OPERATOR, _OTHER_BOUNDARY:
                    if type(op) in others:
                        yield _with(node, ops=[*ops[:place], others[type(op)](), *ops[place + 1 :]])
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield node.operand
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int() | float()):
            yield ast.Constant(node.value + 1)
        case ast.Name(id=name, ctx=ast.Load()) if name in _OTHER_NAME:
            yield _with(node, id=_OTHER_NAME[name])
        case ast.Attribute(attr=name) if name in _OTHER_NAME:
            yield _with(node, attr=_OTHER_NAME[name])
        case ast.Return(value=value) if value and ast.unparse(value) != "None":
            yield ast.Return(None)
        case ast.Expr(value=ast.Call()) | ast.Raise():
            yield ast.Pass()


def _with(node, **changes):
    changed = copy.copy(node)
    vars(changed).update(changes)
    return changed
