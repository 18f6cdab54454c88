# Builds the block design and implements it. nicp_hw.flows.bitstream writes settings.tcl, and runs
# this in the folder that holds the sources:
#     vivado -mode batch -source vivado.tcl

source settings.tcl

create_project -force $design project -part $part
add_files -norecurse $core.v
add_files -fileset constrs_1 -norecurse $constraints
update_compile_order -fileset sources_1
create_bd_design $design

# The processing system. The PYNQ image has set it up at boot, so only its side toward the
# fabric matters here, and no board files are needed.
create_bd_cell -type ip -vlnv xilinx.com:ip:processing_system7:5.5 ps7
set_property -dict [list \
    CONFIG.PCW_CRYSTAL_PERIPHERAL_FREQMHZ 50 \
    CONFIG.PCW_APU_PERIPHERAL_FREQMHZ 650 \
    CONFIG.PCW_FPGA0_PERIPHERAL_FREQMHZ $clock_mhz \
    CONFIG.PCW_USE_M_AXI_GP0 1 \
] [get_bd_cells ps7]
create_bd_intf_port -mode Master -vlnv xilinx.com:interface:ddrx_rtl:1.0 DDR
create_bd_intf_port -mode Master -vlnv xilinx.com:display_processing_system7:fixedio_rtl:1.0 FIXED_IO
foreach name {DDR FIXED_IO} {
    connect_bd_intf_net [get_bd_intf_ports $name] [get_bd_intf_pins ps7/$name]
}

# The core on GP0. The interconnect turns AXI3 into AXI4-Lite, and answers all other addresses.
create_bd_cell -type module -reference $core $instance
create_bd_cell -type ip -vlnv xilinx.com:ip:axi_interconnect:2.1 axi_bus
set_property CONFIG.NUM_MI 1 [get_bd_cells axi_bus]
create_bd_cell -type ip -vlnv xilinx.com:ip:proc_sys_reset:5.0 resets
connect_bd_intf_net [get_bd_intf_pins ps7/M_AXI_GP0] [get_bd_intf_pins axi_bus/S00_AXI]
connect_bd_intf_net [get_bd_intf_pins axi_bus/M00_AXI] [get_bd_intf_pins $instance/s_axi]
foreach pin [list ps7/M_AXI_GP0_ACLK resets/slowest_sync_clk \
        axi_bus/ACLK axi_bus/S00_ACLK axi_bus/M00_ACLK $instance/s_axi_aclk] {
    connect_bd_net [get_bd_pins ps7/FCLK_CLK0] [get_bd_pins $pin]
}
connect_bd_net [get_bd_pins ps7/FCLK_RESET0_N] [get_bd_pins resets/ext_reset_in]
foreach pin [list axi_bus/ARESETN axi_bus/S00_ARESETN axi_bus/M00_ARESETN $instance/s_axi_aresetn] {
    connect_bd_net [get_bd_pins resets/peripheral_aresetn] [get_bd_pins $pin]
}
assign_bd_address -offset $base_address -range $address_range \
    -target_address_space [get_bd_addr_spaces ps7/Data] [get_bd_addr_segs $instance/s_axi/reg0]

foreach {name direction width} $ports {
    if {$width == 1} {
        create_bd_port -dir $direction $name
    } else {
        create_bd_port -dir $direction -from [expr {$width - 1}] -to 0 $name
    }
    connect_bd_net [get_bd_ports $name] [get_bd_pins $instance/$name]
}

validate_bd_design
save_bd_design
# One synthesis of the whole, so that the XADC's analog inputs meet their pins in it.
set_property synth_checkpoint_mode None [get_files $design.bd]
generate_target all [get_files $design.bd]
add_files -norecurse [make_wrapper -files [get_files $design.bd] -top]
set_property top ${design}_wrapper [current_fileset]
update_compile_order -fileset sources_1

launch_runs impl_1 -to_step write_bitstream -jobs 4
wait_on_run impl_1
if {[get_property PROGRESS [get_runs impl_1]] ne "100%"} {
    error "implementation did not finish: see runme.log under project/$design.runs"
}

open_run impl_1
report_utilization -file utilization.txt
report_timing_summary -file timing.txt
foreach kind {setup hold} {
    set slack [get_property SLACK [get_timing_paths -$kind]]
    if {![string is double -strict $slack] || $slack < 0} {
        error "the worst $kind slack is '$slack' ns: see timing.txt"
    }
    puts "The worst $kind slack is $slack ns."
}
