"""The combinations of medium and products that TS 1000-10 forbids."""

from tapsim.itso.applets.processor_files import PRIVATE_SUBTYPES
from tapsim.itso.definitions import CMD2, CMD4, CMD9, Definition
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.products import SPACE_SAVING_SIZE, SPACE_SAVING_TYPES
from tapsim.itso.issuing.order import Order, ProductOrder


def check_order(order: Order) -> None:
    definition, count = order.definition, len(order.products)
    if definition.log_clause and not order.has_log:
        raise ItsoError(f"{definition} always has a log (clause {definition.log_clause})")
    clause = definition.one_product_clause
    if clause and (count > 1 or (definition is CMD4 and not count)):
        raise ItsoError(f"{definition} holds one product, not {count} (clause {clause})")
    if count > (room := order.shell.geometry.entries - order.has_log):
        raise ItsoError(
            f"this geometry has directory entries for {room} products, not {count} "
            f"({definition.geometry_clause})"
        )
    subtypes = [product.subtype for product in order.products if product.is_private]
    if definition is CMD2 and len(set(subtypes)) < len(subtypes):
        raise ItsoError("two private applications with one subtype share a DF (clause 3.7.7.1)")


def check_product(definition: Definition, product: ProductOrder) -> None:
    saves_space = product.type in SPACE_SAVING_TYPES
    if definition is CMD4 and not saves_space:
        raise ItsoError(f"CMD4 takes TYP 27, 28 or 29, not {product.type} (clause 5.1)")
    if definition is CMD4 and (len(product.dataset), product.tail) != (SPACE_SAVING_SIZE, None):
        raise ItsoError(f"CMD4 holds {SPACE_SAVING_SIZE} bytes and no value group (clause 5.6)")
    if definition is CMD9 and saves_space:
        raise ItsoError(f"CMD9 must not hold TYP {product.type} (clause 10.1)")
    if product.is_private and not definition.hosts_private_applications:
        raise ItsoError(f"{definition} has no private applications (clause {definition.clause})")
    if product.is_private and definition is CMD2 and product.subtype not in PRIVATE_SUBTYPES:
        raise ItsoError("a private application needs a `subtype` of 1 to 15 (clause 3.7.6.4.4)")
