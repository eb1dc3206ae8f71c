"""Small widgets that the window and the instrument panels share."""
