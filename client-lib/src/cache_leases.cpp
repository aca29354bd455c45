#include "protocol/checks.hpp"
#include "state.hpp"
#include "wire/names.hpp"

namespace objectcache {

struct client::LeaseState {
    std::shared_ptr<Session> session;
    std::string id;
    std::atomic<std::uint64_t> lease;

    LeaseState(std::shared_ptr<Session> owner, std::string_view object, std::uint64_t number)
        : session{std::move(owner)}, id{object}, lease{number} {}
    LeaseState(const LeaseState&) = delete;
    LeaseState& operator=(const LeaseState&) = delete;
    ~LeaseState() { release(lease); }

    void release(std::uint64_t number) const noexcept {
        if (number != 0) session->send({wire::leases_interface, "Release"}, plain(id, number));
    }
};

Object Lease::fill(std::string data, const PutOptions& options) {
    return fill(std::move(data), options, {});
}

Object Lease::fill(std::string data, const PutOptions& options, std::span<const BatchPut> also) {
    protocol::check_put(state_->id, options);
    for (const BatchPut& item : also) protocol::check_put(item.id, item.options);
    const std::uint64_t lease = state_->lease.exchange(0);
    if (lease == 0) throw Error{ErrorCode::InvalidArgument, "the lease has been used already"};

    const auto stored =
        base::attempt([&] { return put_bytes(*state_->session, state_->id, data, options, lease, also); });
    const auto body = std::make_shared<client::Body>();
    if (stored.ok()) {
        body->info = stored.value();
    } else {
        state_->release(lease);
        body->info = {
            .id = state_->id, .type = options.type, .size = data.size(), .stored = false, .tags = options.tags};
    }
    body->bytes = std::move(data);
    return Object{body};
}

std::optional<Lease> Cache::acquire(std::string_view id, const LeaseOptions& options) {
    protocol::check_id(id);
    const auto fill = [&](wire::Writer& out) {
        out << id;
        out.dictionary([&] { out.entry("timeout", wire::to_seconds(options.timeout)); });
    };
    for (;;) {
        state_->report_hits();
        const auto lease = base::attempt([&] {
            return state_->session->call({wire::leases_interface, "Acquire"}, fill, {.slow = true}).body().u64();
        });
        if (!lease.ok() && lease.error().code() == ErrorCode::Conflict)
            continue; // One wait is over; begin another.
        if (lease.value() == 0) return std::nullopt;
        return Lease{std::make_shared<client::LeaseState>(state_->session, id, lease.value())};
    }
}

Claim Cache::claim(std::string_view id, const LeaseOptions& options) {
    for (;;) {
        if (auto object = get(id)) return std::move(*object);
        if (auto lease = acquire(id, options)) return std::move(*lease);
    }
}

Object Cache::get_or_compute(std::string_view id, const std::function<std::string()>& compute,
                             const PutOptions& options, const LeaseOptions& lease) {
    Claim claimed = claim(id, lease);
    if (auto* object = std::get_if<Object>(&claimed)) return std::move(*object);
    protocol::check_put(id, options);
    return std::get<Lease>(claimed).fill(compute(), options);
}

} // namespace objectcache
