// The verilated board as a C library: a clock, an AXI4-Lite master, and a player for the pins.

#include <cstdint>
#include <deque>

#include "Vtop.h"

namespace {

constexpr int kBusTimeoutClocks = 64;

struct Board {
    VerilatedContext context;
    Vtop top{&context};
    uint64_t clocks = 0;
    uint32_t clocks_per_row;
    uint32_t clocks_left_in_row = 0;
    std::deque<uint64_t> rows;

    void tick() {
        if (clocks_left_in_row == 0 && !rows.empty()) {
            top.analog_pins = rows.front();
            rows.pop_front();
            clocks_left_in_row = clocks_per_row;
        }
        clocks_left_in_row -= clocks_left_in_row != 0;
        top.clk = 0;
        top.eval();
        top.clk = 1;
        top.eval();
        clocks++;
    }
};

}  // namespace

extern "C" {

Board *board_open(uint32_t clocks_per_row) {
    auto *board = new Board;
    board->clocks_per_row = clocks_per_row;
    board->top.s_axi_bready = board->top.s_axi_rready = 1;
    board->top.rst = 1;
    board->tick();
    board->top.rst = 0;
    return board;
}

void board_close(Board *board) { delete board; }

uint64_t board_clocks(Board *board) { return board->clocks; }

void board_run(Board *board, uint64_t clocks) {
    while (clocks--) board->tick();
}

// Queues rows for the analog pins, and runs until no more than `lead` of them are waiting.
void board_play(Board *board, const uint64_t *rows, uint32_t count, uint32_t lead) {
    board->rows.insert(board->rows.end(), rows, rows + count);
    while (board->rows.size() > lead) board->tick();
}

// The slave's outputs come from registers, so they can be read before the edge. -1: no answer.
int64_t board_read(Board *board, uint32_t address) {
    Vtop &top = board->top;
    top.s_axi_araddr = address;
    top.s_axi_arvalid = 1;
    for (int clock = 0; clock < kBusTimeoutClocks; clock++) {
        const bool taken = top.s_axi_arready, answered = top.s_axi_rvalid;
        const uint32_t data = top.s_axi_rdata;
        board->tick();
        if (taken) top.s_axi_arvalid = 0;
        if (answered) return data;
    }
    return -1;
}

int64_t board_write(Board *board, uint32_t address, uint32_t data) {
    Vtop &top = board->top;
    top.s_axi_awaddr = address;
    top.s_axi_wdata = data;
    top.s_axi_wstrb = 0xF;
    top.s_axi_awvalid = top.s_axi_wvalid = 1;
    for (int clock = 0; clock < kBusTimeoutClocks; clock++) {
        const bool address_taken = top.s_axi_awready, data_taken = top.s_axi_wready;
        const bool answered = top.s_axi_bvalid;
        board->tick();
        if (address_taken) top.s_axi_awvalid = 0;
        if (data_taken) top.s_axi_wvalid = 0;
        if (answered) return 0;
    }
    return -1;
}

}
