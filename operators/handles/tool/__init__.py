"""The handle tool of the viewport: its operators, what the mouse and the keys do, and where things are on screen."""
