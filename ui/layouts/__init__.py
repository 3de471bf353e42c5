"""What the panels and menus show. It loads at the first draw, which keeps enabling quick."""
