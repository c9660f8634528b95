"""Events, and the one fold from them to operations, orders and a shop's state. Nothing here does I/O."""
