"""Results as descriptions of layers. They are made off the GUI thread; `layers` only shows them."""
