#include "base/text.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"
#include "state.hpp"
#include "wire/names.hpp"

namespace objectcache {
namespace {

using Tags = std::vector<std::string>;

/// As few tags as one call takes.
Tags widened(Tags tags, const Tags& more = {}) {
    tags.insert(tags.end(), more.begin(), more.end());
    for (const std::string& tag : tags) protocol::check_tags({tag});
    tags = protocol::widen_tags(std::move(tags));
    base::check_count("indexes in one write", tags.size(), protocol::max_tags);
    return tags;
}

} // namespace

struct client::WriteLeaseState {
    std::shared_ptr<Session> session;
    Tags tags;
    std::atomic<std::uint64_t> lease;

    WriteLeaseState(std::shared_ptr<Session> owner, Tags begun, std::uint64_t number)
        : session{std::move(owner)}, tags{std::move(begun)}, lease{number} {}
    WriteLeaseState(const WriteLeaseState&) = delete;
    WriteLeaseState& operator=(const WriteLeaseState&) = delete;
    ~WriteLeaseState() {
        if (const std::uint64_t number = lease) conclude("AbandonWrite", plain(number));
    }

    // A daemon that does not get this abandons the lease by itself.
    void conclude(const char* method, const wire::Fill& fill) const noexcept {
        base::best_effort(
            "end a write lease",
            [&] {
                session->call({wire::leases_interface, method}, fill, {.slow = true});
            },
            base::Severity::Debug);
    }
};

void WriteLease::finish(const Tags& more_tags) {
    const Tags tags = widened(state_->tags, more_tags);
    const std::uint64_t lease = state_->lease.exchange(0);
    if (lease == 0) throw Error{ErrorCode::InvalidArgument, "the write has been finished already"};
    state_->conclude("EndWrite", client::plain(lease, tags));
}

WriteLease Cache::begin_write(const Tags& tags, const WriteLeaseOptions& options) {
    Tags certain = widened(tags);
    Tags possible = widened(options.possible_tags);
    if (certain.size() + possible.size() > protocol::max_tags)
        certain = widened(certain, std::exchange(possible, {}));
    const auto fill = [&](wire::Writer& out) {
        (out << certain).dictionary([&] {
            out.entry("possible-tags", possible);
            out.entry("settle", wire::to_seconds(options.settle));
        });
    };
    const auto lease =
        state_->session->call({wire::leases_interface, "BeginWrite"}, fill, {.slow = true}).body().u64();
    return WriteLease{std::make_shared<client::WriteLeaseState>(state_->session, std::move(certain), lease)};
}

} // namespace objectcache
