#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <stdexcept>
#include <string>

namespace objectcache::testing {

/// Memory that a test shares with its second process, so that neither relies on the cache to talk.
struct Board {
    std::atomic<std::uint32_t> acknowledged;
    std::atomic<std::uint32_t> seen;
    std::atomic<std::uint32_t> reads;
    std::atomic<std::uint32_t> stop;
};

inline Board& map_board(std::string_view name) {
    const std::string path{name};
    const int fd = ::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (::ftruncate(fd, sizeof(Board)) < 0) throw std::runtime_error{"cannot create " + path};
    void* memory = ::mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    ::close(fd);
    return *static_cast<Board*>(memory);
}

} // namespace objectcache::testing
