#pragma once

#include "base/descriptor.hpp"

namespace objectcache::cache {

/// Zeroed memory that this process writes, and that whoever gets fd() can only read.
class SharedMemory {
public:
    SharedMemory(const char* name, std::size_t size);

    [[nodiscard]] int fd() const noexcept { return file_.get(); }
    template <class Layout>
    [[nodiscard]] Layout& as() const noexcept {
        return *static_cast<Layout*>(mapping_.data());
    }

private:
    base::Descriptor file_;
    base::Mapping mapping_;
};

} // namespace objectcache::cache
