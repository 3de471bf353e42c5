"""Build node trees in code."""

from typing import Any

from bpy.types import Node, NodeSocket, NodeTree

COLUMN_WIDTH = 200
ROW_HEIGHT = 60
"""The grid on which the collapsed nodes are laid out, in the node editor's units."""


class TreeBuilder:
    """Adds nodes to a tree from left to right. Set `column` and `row` to carry on elsewhere."""

    def __init__(self, tree: NodeTree) -> None:
        self.tree = tree
        self.column = 0
        self.row = 0

    def add(self, kind: str, inputs: dict[str, Any] | None = None, **properties: Any) -> Node:
        """A new node, with each of the `inputs` set to a value or linked to a socket."""
        node = self.tree.nodes.new(kind)
        node.location = (COLUMN_WIDTH * self.column, -ROW_HEIGHT * self.row)
        node.hide = True
        self.column += 1
        # Properties come first, because they decide which sockets the node has.
        for name, value in properties.items():
            setattr(node, name, value)
        for name, value in (inputs or {}).items():
            node_input = socket(node.inputs, name)
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, node_input)
            else:
                node_input.default_value = value
        return node

    def value(self, kind: str, output: str, inputs: dict[str, Any] | None = None, **properties: Any) -> NodeSocket:
        """The socket `output` of a new node."""
        node = self.add(kind, inputs, **properties)
        return socket(node.outputs, output)


def socket(sockets: Any, name: str) -> NodeSocket:
    """An enabled socket, by identifier or else by name. Indices differ between versions of Blender."""
    enabled = [each for each in sockets if each.enabled]
    for each in enabled:
        if each.identifier == name:
            return each
    return next(each for each in enabled if each.name == name)


def declare_sockets(tree: NodeTree, direction: str, sockets: dict[str, str]) -> None:
    """Add group inputs or outputs. `sockets` maps their names to types such as "Vector"."""
    for name, kind in sockets.items():
        tree.interface.new_socket(name, in_out=direction, socket_type=f"NodeSocket{kind}")
