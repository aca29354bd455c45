// The second process of the tests. Usage: objectcache-test-peer BUS TOKEN_DIR ROLE FILE

#include "board.hpp"

#include <objectcache/cache.hpp>
#include <unistd.h>

#include <iostream>

using namespace objectcache;

namespace {

/// Reads without pause, and fails if it sees a value whose replacement had been acknowledged.
int read_until_stopped(Cache& cache, testing::Board& board) {
    while (board.stop == 0) {
        const std::uint32_t acknowledged = board.acknowledged;
        try {
            // Even numbers are stored; odd ones stand for a removal.
            const auto object = cache.get("counter");
            if (object && std::stoul(std::string{object->text()}) < acknowledged) {
                std::cout << "read " << object->text() << " after " << acknowledged << " was acknowledged\n";
                return 1;
            }
            board.seen = acknowledged;
            ++board.reads;
        } catch (const Error& error) {
            if (error.code() != ErrorCode::Offline) throw;
        }
    }
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> words{argv, argv + argc};
    Cache cache{"test", {.bus = words.at(1), .token_dir = words.at(2)}};
    testing::Board& board = testing::map_board(words.at(4));
    if (words[3] == "read") return read_until_stopped(cache, board);
    if (words[3] == "write") {
        const WriteLease write = cache.begin_write({"Row/a"}, {{"Row/b"}, std::chrono::hours{1}});
        board.seen = 1;
        ::pause();
    }

    const Claim claim = cache.claim("leased", {.timeout = std::chrono::hours{1}});
    board.seen = std::holds_alternative<Lease>(claim) ? 1 : 2;
    ::pause();
}
