"""A shop as the key of a cache."""

from duecast.shop.shop import Shop


class ShopKey:
    """Equal only for the very same shop. Shops are frozen but not hashable, and comparing two is slow."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop

    def __hash__(self) -> int:
        return id(self.shop)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ShopKey) and other.shop is self.shop
