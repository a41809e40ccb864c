"""LV equivalents: derive them, attach them, and reduce a net with them."""
