#include "http/stored_response.hpp"

#include "base/outcome.hpp"
#include "base/packing.hpp"
#include "base/sizes.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

constexpr int head_format = 2;
/// With this, a change still fits in one entry of the journal.
constexpr std::size_t largest_head = 88 * base::kib;

template <class Coder, class Response>
void code_head(Coder&& code, Response& r, int format) {
    code(r.head.status, r.head.version, r.head.reason, r.age_when_written, r.selection.names, r.selection.digest,
         r.selection.languages);
    if (format >= 2)
        code(r.selection.coding, r.notes.url, r.notes.target_digest, r.notes.link_only, r.notes.upstream_status,
             r.notes.suspect_host, r.notes.suspect_since);
}

std::string context_of(const store::Record& record) {
    return fmt::format("head {} {} {}", record.app, record.size, record.id);
}

} // namespace

std::string StoredResponse::seal_head(const store::Seal& seal) const {
    std::string plain;
    const base::Packer pack{plain};
    pack(head_format);
    code_head(pack, *this, head_format);
    for (const Header& header : head.headers) pack(header.name, header.value);
    base::check_count("bytes of stored headers", plain.size(), largest_head);
    return seal.close(plain, context_of(record));
}

bool StoredResponse::open_head(const store::Seal& seal) {
    const auto plain = seal.open(record.origin.head, context_of(record));
    const auto read = [&] {
        base::Unpacker in{plain.value()};
        const int format = in.read<int>();
        if (format < 1 || format > head_format) throw Error{ErrorCode::Failed, "unknown format"};
        selection.coding = Selection::Coding::Decoded; // Format 1 does not say.
        code_head(in, *this, format);
        while (!in.at_end()) head.headers.push_back({in.read<std::string>(), in.read<std::string>()});
    };
    return base::attempt(read).ok();
}

} // namespace objectcache::http
