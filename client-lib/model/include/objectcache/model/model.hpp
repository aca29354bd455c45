#pragma once

#include <objectcache/error.hpp>

#include <memory>
#include <string>
#include <string_view>

namespace objectcache::model {

struct Definition;

/// Which methods of a service read and which write, and on what. Copies are cheap.
class OBJECTCACHE_API Model {
public:
    /// Both throw InvalidArgument, with a line for each mistake.
    [[nodiscard]] static Model parse(std::string_view xml);
    [[nodiscard]] static Model load(const std::string& path);

private:
    friend class MethodCache;

    explicit Model(std::shared_ptr<const Definition> definition) noexcept : definition_{std::move(definition)} {}

    std::shared_ptr<const Definition> definition_;
};

} // namespace objectcache::model
