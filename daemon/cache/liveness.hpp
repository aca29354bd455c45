#pragma once

#include "cache/shared_memory.hpp"

#include <linux/futex.h>

namespace objectcache::cache {

/// Lets clients see, without a system call, that this process lives; see protocol::Liveness.
/// Make one only, on the main thread: it takes over that thread's list of robust futexes.
class Liveness {
public:
    Liveness();
    Liveness(const Liveness&) = delete;
    Liveness& operator=(const Liveness&) = delete;
    ~Liveness();

    [[nodiscard]] int memory_fd() const noexcept { return memory_.fd(); }
    /// Where the kernel has no robust futexes, as under qemu-user: a pipe that hangs up when this
    /// process ends, which clients must poll instead. Otherwise -1.
    [[nodiscard]] int pipe_fd() const noexcept { return pipe_out_.get(); }

private:
    SharedMemory memory_;
    robust_list_head head_{};
    robust_list entry_{};
    base::Descriptor pipe_out_;
    base::Descriptor pipe_in_;
};

} // namespace objectcache::cache
