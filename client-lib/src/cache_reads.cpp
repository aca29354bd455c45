#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "state.hpp"
#include "wire/names.hpp"
#include "wire/packed.hpp"
#include "wire/records.hpp"

namespace objectcache {
namespace {

using client::Body;
using client::Reply;
using client::State;
using wire::objects_interface;

constexpr std::size_t ids_per_batch = 256;

bool may_be_warm(const GetOptions& options) {
    return !options.version && !options.online;
}

/// One request to the daemon, with what is needed to keep its answers for warm reads.
class ReadCall {
public:
    ReadCall(State& state, const GetOptions& options)
        : state_{state}, attachment_{may_be_warm(options) ? state.attach() : nullptr}, asked_{client::uptime()} {}

    Object receive(std::string_view id, protocol::Description description, std::string_view bytes,
                   base::Descriptor file = {}) const {
        const auto body = std::make_shared<Body>();
        body->info = std::move(description.info);
        body->info.id = id;
        body->bytes = bytes;
        body->file = std::move(file);
        const std::uint64_t size = body->info.size;
        if (body->file && size <= state_.largest_in_memory()) {
            body->bytes.resize(static_cast<std::size_t>(size));
            Object{body}.read(0, std::as_writable_bytes(std::span{body->bytes}));
            body->file = {};
        }

        if (attachment_) state_.keep_warm(body, description, attachment_, asked_);
        return Object{body};
    }

private:
    State& state_;
    std::shared_ptr<const client::SharedTables> attachment_;
    std::chrono::nanoseconds asked_;
};

/// For an object that a batch has no room for, or with `remote` one that the app's server must be asked for.
std::optional<Object> ask_singly(State& state, std::string_view id, const GetOptions& options, bool remote) {
    const ReadCall call{state, options};
    const auto reply = state.session->find({objects_interface, "Get"},
                                           [&](wire::Writer& out) {
                                               out << id;
                                               out.dictionary([&] {
                                                   wire::write_entries(out, options);
                                                   out.entry("accept-fd", true);
                                                   if (remote && !options.online) out.entry("again", true);
                                               });
                                           },
                                           {.slow = remote});
    if (!reply) return std::nullopt;

    wire::Reader in = reply->body();
    const std::string_view bytes = in.bytes();
    protocol::Description description;
    base::Descriptor file;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("fd")) file = entry.descriptor();
        else wire::read_entry(entry, description);
    });
    description.complete();
    return call.receive(id, std::move(description), bytes, std::move(file));
}

/// An id to ask the daemon for, and where its object is to go.
struct Wanted {
    std::string_view id;
    std::optional<Object>* object;
};

/// Returns those that only the app's server can have. With `remote`, the daemon asks it.
std::vector<Wanted> ask_batch(State& state, std::span<const Wanted> wanted, const GetOptions& options,
                              bool remote) {
    using Kind = wire::PackedAnswer::Kind;
    const ReadCall call{state, options};
    const auto fill = [&](wire::Writer& out) {
        out.container('a', "s", [&] {
            for (const Wanted& one : wanted) out << one.id;
        });
        out.dictionary([&] {
            wire::write_entries(out, options);
            if (remote) out.entry("ask-server", true);
        });
    };
    const bool many = wanted.size() > 1 && state.session->has_packed_files;
    const auto reply = base::attempt([&] {
        return state.session->call({wire::packed_interface, many ? "GetMany" : "Get"}, fill, {.slow = remote});
    });
    if (many && !reply.ok() && std::string_view{reply.error().what()}.ends_with("UnknownMethod)")) {
        state.session->has_packed_files = false;
        return ask_batch(state, wanted, options, remote);
    }
    wire::Reader in = reply.value().body();
    std::string_view packed = in.bytes();
    std::string filed;
    if (many) in.array([&] { packed = filed = wire::read_packed_file(in.descriptor().get()); });

    std::vector<Wanted> left;
    base::Unpacker answers{packed};
    for (const Wanted& one : wanted) {
        wire::PackedAnswer answer = wire::unpack_answer(answers);
        if (answer.kind == Kind::Object)
            *one.object = call.receive(one.id, std::move(answer.description), answer.data);
        else if (answer.kind == Kind::Remote) left.push_back(one);
        else if (answer.kind != Kind::Miss) *one.object = ask_singly(state, one.id, options, options.online);
    }
    return left;
}

// Only a call that waits for the network goes without a timeout.
void ask_all(State& state, std::span<const Wanted> wanted, const GetOptions& options) {
    for (const Wanted& one : wanted) protocol::check_id(one.id);
    std::vector<Wanted> left;
    for (const Wanted& one : wanted)
        if (auto body = may_be_warm(options) ? state.find_hot(one.id) : nullptr)
            one.object->emplace(std::move(body));
        else left.push_back(one);
    if (!left.empty()) left = ask_batch(state, left, options, false);
    if (left.size() > 1) left = ask_batch(state, left, options, true);
    for (const Wanted& one : left) *one.object = ask_singly(state, one.id, options, true);
}

Page<Info> read_page(const Reply& reply) {
    Page<Info> page;
    wire::Reader in = reply.body();
    in.array([&] { page.items.push_back(wire::read_description(in).info); });
    page.next = in.text();
    return page;
}

Reply call_paged(State& state, const char* method, std::string_view subject, const ListOptions& options) {
    return state.session->call({objects_interface, method},
                               [&](wire::Writer& out) { wire::write_options(out << subject, options); });
}

} // namespace

std::optional<Object> Cache::get(std::string_view id, const GetOptions& options) {
    if (may_be_warm(options))
        if (auto body = state_->warm.find(id)) return Object{std::move(body)};
    std::optional<Object> object;
    const Wanted wanted{id, &object};
    ask_all(*state_, {&wanted, 1}, options);
    return object;
}

std::optional<Object> Cache::peek(std::string_view id) {
    auto body = state_->warm.find(id);
    return body ? std::optional<Object>{std::move(body)} : std::nullopt;
}

std::vector<std::optional<Object>> Cache::get_many(const std::vector<std::string>& ids, const GetOptions& options) {
    std::vector<std::optional<Object>> objects(ids.size());
    std::vector<Wanted> cold;
    for (std::size_t i = 0; i < ids.size(); ++i) {
        if (auto body = may_be_warm(options) ? state_->warm.find(ids[i]) : nullptr)
            objects[i].emplace(std::move(body));
        else cold.push_back({ids[i], &objects[i]});
    }
    for (std::size_t done = 0; done < cold.size(); done += ids_per_batch)
        ask_all(*state_, std::span{cold}.subspan(done, std::min(ids_per_batch, cold.size() - done)), options);
    return objects;
}

std::optional<Info> Cache::stat(std::string_view id, std::optional<Version> version) {
    protocol::check_id(id);
    const auto reply = state_->session->find({objects_interface, "Stat"}, [&](wire::Writer& out) {
        wire::write_options(out << id, GetOptions{.version = version});
    });
    return reply ? std::optional{client::read_info(*reply, id)} : std::nullopt;
}

std::vector<Info> Cache::versions(std::string_view id) {
    protocol::check_id(id);
    return client::all_pages<Info>(
        [&](const ListOptions& options) { return read_page(call_paged(*state_, "Versions", id, options)); });
}

std::vector<std::string> Cache::list(std::string_view pattern) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    return client::all_pages<std::string>([&](const ListOptions& options) {
        const Reply reply = call_paged(*state_, "List", pattern, options);
        wire::Reader in = reply.body();
        return Page<std::string>{in.texts(), std::string{in.text()}};
    });
}

Page<Info> Cache::list_page(std::string_view pattern, const ListOptions& options) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    return read_page(call_paged(*state_, "ListInfo", pattern, options));
}

} // namespace objectcache
