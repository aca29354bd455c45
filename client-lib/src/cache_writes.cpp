#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"
#include "state.hpp"
#include "wire/names.hpp"
#include "wire/packed.hpp"
#include "wire/records.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

namespace objectcache {
namespace {

using base::Descriptor;
using client::plain;
using client::Reply;
using client::Session;
using wire::objects_interface;

/// A stream that ends within this many bytes is sent in one message.
constexpr std::size_t largest_buffered = 256 * base::kib;
constexpr std::size_t bytes_per_batch = 2 * base::mib;

struct InputFile {
    int fd;
    std::optional<std::uint64_t> offset; ///< Only a regular file has one, and can be read twice.
    std::optional<std::uint64_t> size;
};

Info put_descriptor(Session& session, std::string_view id, const InputFile& source, const PutOptions& options,
                    std::uint64_t lease = 0) {
    const auto fill = [&](wire::Writer& out) {
        out << id << wire::Fd{source.fd};
        out.dictionary([&] {
            wire::write_entries(out, options);
            if (lease != 0) out.entry("lease", lease);
            if (source.offset) out.entry("offset", *source.offset);
            if (source.size) out.entry("size", *source.size);
        });
    };
    const bool repeatable = source.offset && !options.if_version;
    return read_info(session.call({objects_interface, "PutFd"}, fill, {repeatable, true}), id);
}

/// Sends packed puts, and returns the reply with an answer for each.
Reply send_packed(Session& session, std::string_view records, bool repeatable) {
    const auto in_file = [&](wire::Writer& out) {
        out << wire::Bytes{};
        out.dictionary([&] { out.entry("file", wire::Fd{base::sealed_copy(records).get()}); });
    };
    if (records.size() >= wire::smallest_packed_file && session.has_packed_files) {
        Reply reply = session.call({wire::packed_interface, "Put"}, in_file, {repeatable});
        if (reply.body().measure() > 8) return reply; // It has more than an empty array.
        session.has_packed_files = false;
    }
    return session.call({wire::packed_interface, "Put"}, plain(wire::Bytes{records}), {repeatable});
}

Result<Info> next_outcome(base::Unpacker& answers, std::string_view id) {
    wire::PackedAnswer answer = wire::unpack_answer(answers);
    if (answer.kind != wire::PackedAnswer::Kind::Object) return Error{answer.error, base::printable(answer.data)};
    answer.description.info.id = id;
    return std::move(answer.description.info);
}

void send_batch(Session& session, std::span<const BatchPut> items, std::size_t bytes,
                std::vector<Result<Info>>& outcomes) {
    if (items.empty()) return;
    std::string records;
    records.reserve(bytes);
    bool repeatable = true;
    for (const BatchPut& item : items) {
        wire::pack_put(records, item.id, item.data, item.options, std::nullopt);
        repeatable = repeatable && !item.options.if_version;
    }
    const Reply reply = send_packed(session, records, repeatable);
    base::Unpacker answers{reply.body().bytes()};
    for (const BatchPut& item : items) outcomes.push_back(next_outcome(answers, item.id));
}

std::size_t size_in_message(const BatchPut& item) {
    std::size_t bytes = 64 + item.id.size() + item.data.size() + item.options.type.size();
    for (const std::string& tag : item.options.tags) bytes += tag.size();
    return bytes;
}

} // namespace

Info client::put_bytes(Session& session, std::string_view id, std::string_view data, const PutOptions& options,
                       std::uint64_t lease, std::span<const BatchPut> also) {
    std::size_t bytes = data.size();
    for (const BatchPut& item : also) bytes += size_in_message(item);
    if (!also.empty() && (bytes > protocol::max_inline_bytes || also.size() >= protocol::max_batch_items)) {
        for (const BatchPut& item : std::exchange(also, {}))
            base::best_effort(
                "store an object beside a fill", [&] { put_bytes(session, item.id, item.data, item.options); },
                base::Severity::Debug);
    }
    if (data.size() > protocol::max_inline_bytes)
        return put_descriptor(session, id, {base::sealed_copy(data).get(), 0, data.size()}, options, lease);
    std::string record;
    record.reserve(data.size() + id.size() + 64);
    wire::pack_put(record, id, data, options, lease != 0 ? std::optional{lease} : std::nullopt);
    for (const BatchPut& item : also) wire::pack_put(record, item.id, item.data, item.options, std::nullopt);
    const Reply reply = send_packed(session, record, !options.if_version);
    base::Unpacker answers{reply.body().bytes()};
    return std::move(next_outcome(answers, id).value());
}

Info Cache::put(std::string_view id, std::string_view data, const PutOptions& options) {
    protocol::check_put(id, options);
    state_->report_hits();
    return client::put_bytes(*state_->session, id, data, options);
}

Info Cache::put_file(std::string_view id, const std::string& path, const PutOptions& options) {
    const auto file = base::attempt([&] {
        const std::string action = "open " + base::quote(path);
        return Descriptor::checked(::open(path.c_str(), O_RDONLY | O_CLOEXEC), action);
    });
    if (!file.ok()) throw Error{ErrorCode::InvalidArgument, file.error().what()};
    return put_stream(id, file.value().get(), options);
}

Info Cache::put_stream(std::string_view id, int fd, const PutOptions& options, std::optional<std::uint64_t> size) {
    protocol::check_put(id, options);
    struct stat file {};
    if (::fstat(fd, &file) < 0 || S_ISDIR(file.st_mode))
        throw Error{ErrorCode::InvalidArgument, S_ISDIR(file.st_mode) ? "a folder cannot be stored, only a file"
                                                                      : "the descriptor is not open"};
    Session& session = *state_->session;
    state_->report_hits();
    if (S_ISREG(file.st_mode) && static_cast<std::uint64_t>(file.st_size) > largest_buffered)
        return put_descriptor(session, id, {fd, static_cast<std::uint64_t>(::lseek(fd, 0, SEEK_CUR)), size},
                              options);
    if (size && (S_ISFIFO(file.st_mode) || S_ISSOCK(file.st_mode)))
        return put_descriptor(session, id, {fd, std::nullopt, size}, options);

    std::string buffer(largest_buffered, '\0');
    std::uint64_t total = 0;
    const auto read_more = [&] {
        const auto wanted =
            static_cast<std::size_t>(std::min<std::uint64_t>(buffer.size(), size.value_or(UINT64_MAX) - total));
        const std::size_t count = base::read_next(fd, {buffer.data(), wanted});
        if (size && count < wanted) throw Error{ErrorCode::InvalidArgument, "the data ended before the given size"};
        total += count;
        return std::string_view{buffer.data(), count};
    };
    std::string_view piece = read_more();
    if (piece.size() < buffer.size()) return client::put_bytes(session, id, piece, options);

    const std::uint64_t budget = status().budget;
    const Descriptor spool = base::make_spool();
    for (; !piece.empty(); piece = read_more()) {
        if (total > budget)
            throw Error{ErrorCode::TooLarge,
                        "the data is larger than the whole budget of " + base::format_size(budget)};
        base::write_all(spool.get(), piece, "write a temporary file");
    }
    return put_descriptor(session, id, {spool.get(), 0, total}, options);
}

std::vector<Result<Info>> Cache::put_many(std::span<const BatchPut> items) {
    state_->report_hits();
    std::vector<Result<Info>> outcomes;
    outcomes.reserve(items.size());
    std::size_t bytes = 0;
    const auto send_up_to = [&](std::size_t end) {
        send_batch(*state_->session, items.subspan(outcomes.size(), end - outcomes.size()), bytes, outcomes);
        bytes = 0;
    };

    for (std::size_t i = 0; i < items.size(); ++i) {
        const BatchPut& item = items[i];
        const std::size_t size = size_in_message(item);
        if (size > bytes_per_batch || !base::attempt([&] { protocol::check_put(item.id, item.options); }).ok()) {
            send_up_to(i);
            outcomes.push_back(base::attempt([&] { return put(item.id, item.data, item.options); }));
            continue;
        }
        if (bytes + size > bytes_per_batch || i - outcomes.size() == protocol::max_batch_items) send_up_to(i);
        bytes += size;
    }
    send_up_to(items.size());
    return outcomes;
}

Info Cache::pin(std::string_view id) {
    protocol::check_id(id);
    return read_info(state_->session->call({objects_interface, "Pin"}, plain(id)), id);
}

Info Cache::unpin(std::string_view id) {
    protocol::check_id(id);
    return read_info(state_->session->call({objects_interface, "Unpin"}, plain(id)), id);
}

bool Cache::remove(std::string_view id, std::optional<Version> if_version) {
    protocol::check_id(id);
    const auto fill = [&](wire::Writer& out) {
        wire::write_options(out << id, PutOptions{.if_version = if_version});
    };
    return state_->session->call({objects_interface, "Remove"}, fill, {!if_version}).body().boolean();
}

bool Cache::remove_locally(std::string_view id) {
    protocol::check_id(id);
    const auto fill = [&](wire::Writer& out) { wire::write_options(out << id, GetOptions{.local_only = true}); };
    return state_->session->call({objects_interface, "Remove"}, fill).body().boolean();
}

std::uint64_t Cache::invalidate(std::string_view tag) {
    return invalidate_many({std::string{tag}});
}

std::uint64_t Cache::invalidate_many(const std::vector<std::string>& tags) {
    for (const std::string& tag : tags) protocol::check_tags({tag});
    std::uint64_t count = 0;
    for (std::span rest{tags}; !rest.empty();) {
        const auto first = rest.first(std::min(rest.size(), protocol::max_tags));
        const std::vector<std::string> some{first.begin(), first.end()};
        rest = rest.subspan(some.size());
        count += state_->session->call({objects_interface, "Invalidate"}, plain(some), {.slow = true}).body().u64();
    }
    return count;
}

std::uint64_t Cache::clear(const ClearOptions& options) {
    const auto fill = [&](wire::Writer& out) {
        out.dictionary([&] { out.entry("keep-pinned", options.keep_pinned); });
    };
    return state_->session->call({objects_interface, "Clear"}, fill, {.slow = true}).body().u64();
}

} // namespace objectcache
