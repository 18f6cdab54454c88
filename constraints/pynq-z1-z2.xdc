# PYNQ-Z1 and PYNQ-Z2: the two boards agree on every pin used here. docs/wiring.md explains them.
# The clock is FCLK0, which the processing system constrains itself.

# A0, A1, A4 and A5. Analog pins still need the standard of their bank.
set_property -dict {PACKAGE_PIN E17 IOSTANDARD LVCMOS33} [get_ports {vaux_p[0]}]
set_property -dict {PACKAGE_PIN D18 IOSTANDARD LVCMOS33} [get_ports {vaux_n[0]}]
set_property -dict {PACKAGE_PIN E18 IOSTANDARD LVCMOS33} [get_ports {vaux_p[1]}]
set_property -dict {PACKAGE_PIN E19 IOSTANDARD LVCMOS33} [get_ports {vaux_n[1]}]
set_property -dict {PACKAGE_PIN J20 IOSTANDARD LVCMOS33} [get_ports {vaux_p[2]}]
set_property -dict {PACKAGE_PIN H20 IOSTANDARD LVCMOS33} [get_ports {vaux_n[2]}]
set_property -dict {PACKAGE_PIN G19 IOSTANDARD LVCMOS33} [get_ports {vaux_p[3]}]
set_property -dict {PACKAGE_PIN G20 IOSTANDARD LVCMOS33} [get_ports {vaux_n[3]}]

# Serial sensors on IO0 to IO9. The pull-up keeps an open port idle.
set_property -dict {PACKAGE_PIN T14 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[0]}]
set_property -dict {PACKAGE_PIN U12 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[1]}]
set_property -dict {PACKAGE_PIN U13 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[2]}]
set_property -dict {PACKAGE_PIN V13 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[3]}]
set_property -dict {PACKAGE_PIN V15 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[4]}]
set_property -dict {PACKAGE_PIN T15 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[5]}]
set_property -dict {PACKAGE_PIN R16 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[6]}]
set_property -dict {PACKAGE_PIN U17 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[7]}]
set_property -dict {PACKAGE_PIN V17 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[8]}]
set_property -dict {PACKAGE_PIN V18 IOSTANDARD LVCMOS33 PULLUP true} [get_ports {serial_rx[9]}]

# The signal generator's ABP, CBFV and ICP on IO10 to IO12.
set_property -dict {PACKAGE_PIN T16 IOSTANDARD LVCMOS33} [get_ports {dac[0]}]
set_property -dict {PACKAGE_PIN R17 IOSTANDARD LVCMOS33} [get_ports {dac[1]}]
set_property -dict {PACKAGE_PIN P18 IOSTANDARD LVCMOS33} [get_ports {dac[2]}]

# The LCD on PMODB pins 1, 2, 4, 7, 8 and 9.
set_property -dict {PACKAGE_PIN W14 IOSTANDARD LVCMOS33} [get_ports {lcd_cs_n}]
set_property -dict {PACKAGE_PIN Y14 IOSTANDARD LVCMOS33} [get_ports {lcd_mosi}]
set_property -dict {PACKAGE_PIN T10 IOSTANDARD LVCMOS33} [get_ports {lcd_sck}]
set_property -dict {PACKAGE_PIN V16 IOSTANDARD LVCMOS33} [get_ports {lcd_dc}]
set_property -dict {PACKAGE_PIN W16 IOSTANDARD LVCMOS33} [get_ports {lcd_reset_n}]
set_property -dict {PACKAGE_PIN V12 IOSTANDARD LVCMOS33} [get_ports {lcd_backlight}]

# BTN0 pauses the alarm, and BTN1 marks an event.
set_property -dict {PACKAGE_PIN D19 IOSTANDARD LVCMOS33} [get_ports {buttons[0]}]
set_property -dict {PACKAGE_PIN D20 IOSTANDARD LVCMOS33} [get_ports {buttons[1]}]

# LD0 heartbeat, LD1 lock, LD2 alarm.
set_property -dict {PACKAGE_PIN R14 IOSTANDARD LVCMOS33} [get_ports {leds[0]}]
set_property -dict {PACKAGE_PIN P14 IOSTANDARD LVCMOS33} [get_ports {leds[1]}]
set_property -dict {PACKAGE_PIN N16 IOSTANDARD LVCMOS33} [get_ports {leds[2]}]

# The inputs are synchronised in the core, and no output is timed against an outside clock.
set_false_path -from [get_ports {serial_rx[*] buttons[*]}]
set_false_path -to [get_ports {dac[*] lcd_* leds[*]}]

# Each of A0 to A5 also reaches a digital pin, whose default pull-down would load the signal.
set_property BITSTREAM.CONFIG.UNUSEDPIN PULLNONE [current_design]
