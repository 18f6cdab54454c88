"""Simulation: the gateware in Verilator behind the real pynq library, and the cocotb benches."""
