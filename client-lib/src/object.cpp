#include "body.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>
#include <objectcache/object.hpp>
#include <objectcache/tag.hpp>

#include <algorithm>

namespace objectcache {

const Info& Object::info() const noexcept {
    return body_->info;
}

std::string_view Object::text() const {
    if (!body_->file) return body_->bytes;
    const auto length = static_cast<std::size_t>(size());
    if (length != size()) throw Error{ErrorCode::TooLarge, "the object does not fit in memory; use read()"};
    const std::lock_guard lock{body_->mapping_mutex};
    if (!body_->mapping) body_->mapping.emplace(body_->file.get(), length, base::Mapping::Access::Read);
    return {static_cast<const char*>(body_->mapping->data()), length};
}

std::size_t Object::read(std::uint64_t offset, std::span<std::byte> buffer) const {
    if (offset >= size()) return 0;
    const std::span chars{reinterpret_cast<char*>(buffer.data()),
                          static_cast<std::size_t>(std::min<std::uint64_t>(buffer.size(), size() - offset))};
    if (!body_->file) return body_->bytes.copy(chars.data(), chars.size(), static_cast<std::size_t>(offset));
    if (base::read_at(body_->file.get(), chars, offset) != chars.size())
        throw Error{ErrorCode::Failed, "the object's file was cut short"};
    return chars.size();
}

void Object::write_to(int fd) const {
    std::string buffer(static_cast<std::size_t>(std::min<std::uint64_t>(size(), 256 * base::kib)), '\0');
    for (std::uint64_t offset = 0; offset < size();) {
        const std::size_t count = read(offset, std::as_writable_bytes(std::span{buffer}));
        base::write_all(fd, {buffer.data(), count}, "write the object out");
        offset += count;
    }
}

int Object::open() const {
    return (body_->file ? base::Descriptor::duplicate(body_->file.get()) : base::sealed_copy(body_->bytes))
        .release();
}

std::string tag_element(std::string_view text) {
    if (text.empty()) return "%";
    std::string element;
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte < ' ' || byte > '~' || c == '/' || c == '*' || c == '%') element += fmt::format("%{:02X}", byte);
        else element += c;
    }
    return element;
}

} // namespace objectcache
