"""The gateware, in Amaranth. `core.py` joins the blocks in the order that a sample meets them."""
