#include "base/named_file.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "state.hpp"
#include "wire/names.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <deque>

namespace objectcache {
namespace {

/// Where a change's bytes travel: in the message, or in a part of the group's file.
struct GroupBody {
    std::string_view bytes{};
    std::optional<std::uint64_t> offset{};
    std::uint64_t size = 0;
};

/// Keeps a group's bodies for its message while that has room, and writes the others to one temporary file.
class GroupBodies {
public:
    explicit GroupBodies(Cache& cache) : cache_{cache} {}

    GroupBody add(std::string_view bytes) {
        if (bytes.size() <= room_) {
            room_ -= bytes.size();
            return {bytes};
        }
        const std::uint64_t offset = size_;
        append(bytes);
        return {{}, offset, bytes.size()};
    }

    GroupBody add_file(const std::string& path) {
        // To open_named(), "-" is standard input.
        const base::Descriptor source = base::open_named(path == "-" ? "./-" : path);
        struct stat status {};
        if (::fstat(source.get(), &status) == 0 && S_ISDIR(status.st_mode))
            throw Error{ErrorCode::InvalidArgument,
                        base::quote(path) + " is a folder, and only a file can be stored"};
        std::string buffer(256 * base::kib, '\0');
        std::size_t count = base::read_next(source.get(), buffer);
        if (count < buffer.size() && count <= room_) return add(small_files_.emplace_back(buffer, 0, count));
        const std::uint64_t offset = size_;
        for (; count != 0; count = base::read_next(source.get(), buffer)) append({buffer.data(), count});
        return {{}, offset, size_ - offset};
    }

    /// Invalid if all bodies are in the message.
    [[nodiscard]] const base::Descriptor& file() const { return file_; }

private:
    void append(std::string_view bytes) {
        if (!file_) {
            budget_ = cache_.status().budget;
            file_ = base::make_spool();
        }
        size_ += bytes.size();
        if (size_ > budget_)
            throw Error{ErrorCode::TooLarge,
                        "the group is larger than the whole budget of " + base::format_size(budget_)};
        base::write_all(file_.get(), bytes, "write a temporary file");
    }

    Cache& cache_;
    std::size_t room_ = protocol::max_inline_bytes;
    std::deque<std::string> small_files_;
    base::Descriptor file_;
    std::uint64_t size_ = 0;
    std::uint64_t budget_ = 0;
};

void check_change(const Change& change) {
    protocol::check_put(change.id, change.options);
    if (change.removal ? !change.data.empty() || !change.path.empty()
                       : !change.data.empty() && !change.path.empty())
        throw Error{ErrorCode::InvalidArgument,
                    "the change of " + base::quote(change.id) + " must have only one of data, a path and removal"};
}

} // namespace

std::vector<Info> Cache::commit(const std::vector<Change>& changes) {
    base::check_count("changes per group", changes.size(), protocol::max_batch_items);
    std::for_each(changes.begin(), changes.end(), check_change);

    GroupBodies bodies{*this};
    std::vector<std::pair<const Change*, GroupBody>> items;
    items.reserve(changes.size());
    for (const Change& change : changes)
        items.emplace_back(&change, change.path.empty() ? bodies.add(change.data) : bodies.add_file(change.path));

    const auto fill = [&](wire::Writer& out) {
        out.structs("(saya{sv})", items, [&](const auto& item) {
            const Change& change = *item.first;
            const GroupBody& body = item.second;
            out << change.id << wire::Bytes{body.bytes};
            out.dictionary([&] {
                wire::write_entries(out, change.options);
                if (change.removal) out.entry("remove", true);
                if (!body.offset) return;
                out.entry("offset", *body.offset);
                out.entry("size", body.size);
            });
        });
        out.dictionary([&] {
            if (bodies.file()) out.entry("file", wire::Fd{bodies.file().get()});
        });
    };
    const bool repeatable = std::none_of(
        changes.begin(), changes.end(), [](const Change& change) { return change.options.if_version.has_value(); });
    state_->report_hits();
    const client::Reply reply =
        state_->session->call({wire::objects_interface, "Commit"}, fill, {repeatable, true});

    std::vector<Info> infos;
    wire::Reader in = reply.body();
    in.array([&] {
        Info info = wire::read_description(in).info;
        info.id = changes.at(infos.size()).id;
        infos.push_back(std::move(info));
    });
    return infos;
}

} // namespace objectcache
