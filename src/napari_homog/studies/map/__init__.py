"""The tensors of a sample's tiles, joined into that of the whole."""

from ...results.tile_map import TileMap
from .api import map_tiles
from .solving import solve_tiles
from .tiling import parse_tile

join_part = TileMap.part

__all__ = ["join_part", "map_tiles", "parse_tile", "solve_tiles"]
