"""Smooth and interpolate vertex groups and attributes."""

from . import options
from .base import MeshOperator


class OBJECT_OT_hessian_smooth_weights(options.Smoothing, MeshOperator):
    """Smooth vertex groups without flattening them at borders"""

    bl_idname = "object.hessian_smooth_weights"
    bl_label = "Hessian Smooth Weights"
    job = "weights.smooth"
    fields = ("groups", "radius", "norm", "limit", "energy", "only_selected", "along_edges", "weld")

    groups: options.groups()
    limit: options.limit()


class OBJECT_OT_hessian_interpolate_weights(options.Interpolating, MeshOperator):
    """Work out vertex group weights from those that are known"""

    bl_idname = "object.hessian_interpolate_weights"
    bl_label = "Hessian Interpolate Weights"
    job = "weights.interpolate"
    fields = ("groups", "known", "bounds", "lower", "upper", "limit", "energy", "weld")

    groups: options.groups()
    known: options.known(assigned=True)
    limit: options.limit()


class OBJECT_OT_hessian_smooth_attribute(options.Smoothing, MeshOperator):
    """Smooth a float, vector or color attribute without flattening it at borders"""

    bl_idname = "object.hessian_smooth_attribute"
    bl_label = "Hessian Smooth Attribute"
    job = "attributes.smooth"
    fields = ("attribute", "radius", "norm", "energy", "only_selected", "along_edges", "weld")

    attribute: options.attribute()


class OBJECT_OT_hessian_interpolate_attribute(options.Interpolating, MeshOperator):
    """Work out the values of a float, vector or color attribute from those that are known"""

    bl_idname = "object.hessian_interpolate_attribute"
    bl_label = "Hessian Interpolate Attribute"
    job = "attributes.interpolate"
    fields = ("attribute", "known", "bounds", "lower", "upper", "energy", "weld")

    attribute: options.attribute()
    known: options.known()
