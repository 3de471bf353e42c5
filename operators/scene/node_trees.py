"""Build node trees in code."""

from typing import Any

from bpy.types import NodeSocket, NodeTree


class TreeBuilder:
    """Adds nodes to a tree from left to right."""

    def __init__(self, tree: NodeTree) -> None:
        self.tree = tree
        self.column = self.row = 0

    def add(self, kind: str, inputs: dict[str, Any] | None = None, **properties: Any) -> Any:
        """A node, with each input set to a value or linked to a socket."""
        node = self.tree.nodes.new(kind)
        node.location, node.hide = (200 * self.column, -60 * self.row), True
        self.column += 1
        for name, value in properties.items():
            setattr(node, name, value)
        for name, value in (inputs or {}).items():
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, socket(node.inputs, name))
            else:
                socket(node.inputs, name).default_value = value
        return node

    def value(self, kind: str, output: str, inputs: dict[str, Any] | None = None, **properties: Any) -> NodeSocket:
        """Add a node, and return one of its outputs."""
        return socket(self.add(kind, inputs, **properties).outputs, output)


def socket(sockets: Any, name: str) -> NodeSocket:
    """An enabled socket, by identifier or else by name. Indices differ between versions of Blender."""
    enabled = [s for s in sockets if s.enabled]
    return next((s for s in enabled if s.identifier == name), None) or next(s for s in enabled if s.name == name)


def declare_sockets(tree: NodeTree, direction: str, sockets: dict[str, str]) -> None:
    """Add group inputs or outputs, from names to types such as "Vector"."""
    for name, kind in sockets.items():
        tree.interface.new_socket(name, in_out=direction, socket_type=f"NodeSocket{kind}")
